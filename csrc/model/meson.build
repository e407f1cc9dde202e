kernels += files('finite_volumes.pyx')
interfaces += files()
