kernels += files('boundary.pyx', 'sweep.pyx')
interfaces += files('boundary.pxd')
