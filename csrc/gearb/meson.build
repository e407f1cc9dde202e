kernels += files(
  'corrector.pyx', 'difference_jacobian.pyx', 'history.pyx', 'nordsieck.pyx', 'user_jacobian.pyx',
)
interfaces += files('corrector.pxd', 'formulas.pxd', 'history.pxd')
