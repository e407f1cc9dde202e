kernels += files('tridiagonal.pyx')
interfaces += files('tridiagonal.pxd')
