kernels += files('jit_routine.pyx', 'python_routine.pyx', 'routine.pyx', 'stencil_matrix.pyx', 'system.pyx')
interfaces += files('prefetch.pxd', 'routine.pxd', 'status.pxd', 'stencil_matrix.pxd', 'system.pxd', 'wide.pxd')
