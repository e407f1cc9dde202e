kernels += files('routine.pyx', 'stencil_matrix.pyx', 'system.pyx')
interfaces += files('routine.pxd', 'status.pxd', 'stencil_matrix.pxd', 'system.pxd', 'wide.pxd')
