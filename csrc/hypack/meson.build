kernels += files(
  'hypack_differences.pyx', 'hypack_edges.pyx', 'hypack_system.pyx', 'hypack_terms.pyx', 'runge_kutta.pyx',
  'stencil_weights.pyx',
)
interfaces += files('hypack_differences.pxd', 'hypack_edges.pxd', 'hypack_terms.pxd', 'runge_kutta.pxd')
