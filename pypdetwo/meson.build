# Cython names a module after the packages that it lies in.
configure_file(input: '__init__.py', output: '@PLAINNAME@', copy: true)
subdir('_kernels')
