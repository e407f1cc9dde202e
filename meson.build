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
subdir('pypdetwo')

caches = []
foreach package : [
  '.', '_elliptic', '_fortran', '_hypack', '_kernels', '_routines', '_validation', 'examples', 'examples/gallery',
  'legacy', 'model', 'model/_methods',
]
  caches += package / '__pycache__'
endforeach
install_subdir(
  'pypdetwo',
  install_dir: py.get_install_dir(),
  exclude_files: ['meson.build', '_kernels/meson.build'],
  exclude_directories: caches,
)
install_subdir('reference_data', install_dir: py.get_install_dir() / 'pypdetwo')
