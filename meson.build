project(
  'pypdetwo', 'c', 'cython',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=gnu11'],
)

fs = import('fs')
py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
openmp = dependency('openmp', required: get_option('openmp'))

# Each folder of csrc/ appends its modules (.pyx) and their interfaces (.pxd).
kernels = []
interfaces = []
subdir('csrc')
subdir('pypdetwo/_kernels')

install_subdir(
  'pypdetwo',
  install_dir: py.get_install_dir(),
  exclude_files: ['_kernels/meson.build'],
  exclude_directories: [
    '__pycache__', '_elliptic/__pycache__', '_fortran/__pycache__', '_kernels/__pycache__', '_routines/__pycache__',
    '_validation/__pycache__', 'examples/__pycache__', 'legacy/__pycache__', 'model/__pycache__',
  ],
)
install_subdir('reference_data', install_dir: py.get_install_dir() / 'pypdetwo')
