kernels += files(
  'coarsening.pyx', 'delegation.pyx', 'krylov.pyx', 'lattice_ilu.pyx', 'mesh_level.pyx', 'multigrid.pyx',
  'relaxation.pyx',
)
interfaces += files(
  'blocks.pxd', 'coarsening.pxd', 'inlining.pxd', 'known_solution.pxd', 'krylov.pxd', 'lanes.pxd',
  'lattice_ilu.pxd', 'level.pxd', 'mesh_level.pxd', 'parallel.pxd', 'quads.pxd', 'relaxation.pxd',
  'special_rows.pxd', 'stencil_product.pxd',
)
