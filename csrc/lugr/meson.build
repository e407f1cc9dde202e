kernels += files(
  'lugr_arena.pyx',
  'lugr_equations.pyx',
  'lugr_grid.pyx',
  'lugr_history.pyx',
  'lugr_jacobian.pyx',
  'lugr_levels.pyx',
  'lugr_monitors.pyx',
  'lugr_newton.pyx',
  'lugr_stepper.pyx',
  'lugr_transfer.pyx',
)
interfaces += files(
  'lugr_arena.pxd',
  'lugr_equations.pxd',
  'lugr_grid.pxd',
  'lugr_history.pxd',
  'lugr_jacobian.pxd',
  'lugr_levels.pxd',
  'lugr_monitors.pxd',
  'lugr_newton.pxd',
  'lugr_transfer.pxd',
)
