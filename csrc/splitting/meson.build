kernels += files(
  'split_derivative.pyx', 'split_fields.pyx', 'split_newton.pyx', 'split_stepper.pyx', 'split_system.pyx',
)
interfaces += files('split_newton.pxd', 'split_system.pxd')
