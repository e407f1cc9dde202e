kernels += files('stencil_weights.pyx')
interfaces += files()
