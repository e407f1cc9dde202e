kernels += files('pointer_routine.pyx')
interfaces += files('fortran_trap.pxd', 'point_loop.pxd')
