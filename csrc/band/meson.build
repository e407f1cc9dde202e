kernels += files('band.pyx')
