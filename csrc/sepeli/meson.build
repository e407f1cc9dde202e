kernels += files()
interfaces += files()
