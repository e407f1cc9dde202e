# The kernels live in csrc/, a folder per job, and are all built into this one package.
# Their interfaces are copied here so that `cimport pypdetwo._kernels.<module>` finds them.
foreach interface : interfaces + files('__init__.py')
  configure_file(input: interface, output: '@PLAINNAME@', copy: true)
endforeach

directives = [
  'language_level=3', 'wraparound=False', 'cdivision=True', 'initializedcheck=False', 'auto_pickle=False',
  'boundscheck=' + (get_option('boundscheck') ? 'True' : 'False'),
]
cython_args = ['-X', ','.join(directives), '-I', meson.project_build_root()]

# Fused multiply-add is off so that step counts do not depend on the processor.
c_args = cc.get_supported_arguments('-ffp-contract=off', '-fno-math-errno', '-fopenmp-simd')
libm = cc.find_library('m', required: false)

# Cython's memoryview support is compiled once, not into every module.
utility = custom_target(
  output: '_cyutility.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module(
  '_cyutility', utility,
  override_options: ['optimization=1'], install: true, subdir: 'pypdetwo/_kernels',
)

foreach source : kernels
  name = fs.stem(source)
  py.extension_module(
    name, source,
    cython_args: cython_args + [
      '--module-name', 'pypdetwo._kernels.' + name, '--shared=pypdetwo._kernels._cyutility',
    ],
    c_args: c_args,
    dependencies: [libm, openmp],
    install: true,
    subdir: 'pypdetwo/_kernels',
  )
endforeach
