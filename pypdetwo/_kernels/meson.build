# The kernels live in csrc/, a folder per job, and are all built into this one package. Their sources are copied
# here, so that Cython knows each one's module name and finds `pypdetwo._kernels.<module>`.
declarations = []
foreach interface : interfaces + files('__init__.py')
  declarations += configure_file(input: interface, output: '@PLAINNAME@', copy: true)
endforeach

directives = [
  'language_level=3', 'wraparound=False', 'cdivision=True', 'initializedcheck=False', 'auto_pickle=False',
  'show_performance_hints=False', 'boundscheck=' + (get_option('boundscheck') ? 'True' : 'False'),
]
cython = meson.get_compiler('cython').cmd_array()

# Fused multiply-add is off so that step counts do not depend on the processor.
c_args = cc.get_supported_arguments('-ffp-contract=off', '-fno-math-errno', '-fopenmp-simd')
# Cython's short cuts for Python objects are a quarter of the compiler's work, and no hot loop uses them.
foreach shortcut : ['USE_PYLONG_INTERNALS', 'USE_UNICODE_INTERNALS', 'USE_PYLIST_INTERNALS', 'UNPACK_METHODS']
  c_args += '-DCYTHON_' + shortcut + '=0'
endforeach
libm = cc.find_library('m', required: false)

# Cython's memoryview support is compiled once, not into every module. It is not ours to sanitize.
utility = custom_target(output: '_cyutility.c', command: [cython, '-3', '--generate-shared=@OUTPUT@'])
py.extension_module(
  '_cyutility', utility,
  c_args: get_option('b_sanitize') == 'none' ? [] : ['-fno-sanitize=all'],
  override_options: ['optimization=1'], install: true, subdir: 'pypdetwo/_kernels',
)

# Cython takes longer to start than to translate a module, so each run translates a batch of them.
batches = get_option('batches') < kernels.length() ? get_option('batches') : kernels.length()
foreach batch : range(batches)
  sources = []
  outputs = []
  foreach k : range(batch, kernels.length(), batches)
    sources += fs.copyfile(kernels[k])
    outputs += fs.stem(kernels[k]) + '.c'
  endforeach
  translated = custom_target(
    input: sources, output: outputs, depend_files: declarations,
    command: [
      cython, '--fast-fail', '-X', ','.join(directives), '-I', meson.project_build_root(),
      '--shared=pypdetwo._kernels._cyutility', '@INPUT@',
    ],
  )
  foreach k : range(outputs.length())
    py.extension_module(
      fs.stem(outputs[k]), translated[k],
      c_args: c_args, dependencies: [libm, openmp], install: true, subdir: 'pypdetwo/_kernels',
    )
  endforeach
endforeach
