kernels += files('hosted_solver.pyx', 'krylov.pyx', 'lattice_ilu.pyx')
interfaces += files('blocks.pxd', 'krylov.pxd', 'lattice_ilu.pxd')
