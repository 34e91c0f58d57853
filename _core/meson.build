cc = meson.get_compiler('c')
msvc = cc.get_argument_syntax() == 'msvc'

# Never -ffast-math: the loops rely on NaN, infinity and the order of their sums.
if msvc
  # Visual Studio 2022 fuses multiply and add only with /fp:contract, which older ones do not have.
  common_args = ['/fp:precise'] + cc.get_supported_arguments('/fp:contract')
else
  common_args = cc.get_supported_arguments(
    '-fno-trapping-math',  # lets comparisons become vector selects
    '-fno-math-errno',  # lets sqrt be one instruction
    '-ffp-contract=fast',  # fused multiply-add, which -std=c11 turns off
    '-fno-loop-unroll-and-jam',  # gcc cannot vectorise some loops once it has fused them
  )
endif

variants = {'baseline': []}
if host_machine.cpu_family() == 'x86_64'
  if msvc
    candidates = {'avx2': ['/arch:AVX2'], 'avx512': ['/arch:AVX512']}
  else
    avx2 = ['-mavx2', '-mfma']
    if cc.get_id() == 'gcc' and host_machine.system() in ['windows', 'cygwin']
      # gcc spills wide vectors with aligned moves to a stack that is aligned to only 16 bytes
      # (its bug 54412). An assembler without this flag fails the check below, leaving the baseline.
      avx2 += '-Wa,-muse-unaligned-vector-move'
    endif
    candidates = {
      'avx2': avx2,
      'avx512': avx2 + ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mavx512bw', '-mprefer-vector-width=512'],
    }
  endif
  foreach name, args : candidates
    if cc.has_multi_arguments(args)
      variants += {name: args}
    endif
  endforeach
endif

cython = find_program(meson.get_compiler('cython').cmd_array()[0])
families = files(
  'binning.pyx', 'cluster_sums.pyx', 'clusters.pyx', 'criterion.pyx', 'laplace.pyx', 'direct.pyx',
  'expansion.pyx', 'filters.pyx', 'layers.pyx', 'leaves.pyx', 'level_targets.pyx',
  'local_likelihood.pyx', 'logs.pyx', 'objectives.pyx', 'overlap.pyx', 'piecewise.pyx', 'raster.pyx',
  'recording.pyx', 'relative.pyx', 'rows.pyx', 'scatter.pyx', 'single_pass.pyx', 'spectra.pyx',
  'spline.pyx', 'summary.pyx', 'tree.pyx', 'vector_math.pyx',
)

foreach name, args : variants
  source = custom_target(
    input: 'loops.pyx',
    output: name + '.c',
    depend_files: families,
    command: [
      cython, '--module-name', 'parzen._core.' + name,
      '-X', get_option('boundscheck') ? 'boundscheck=True' : 'boundscheck=False',
      '@INPUT@', '-o', '@OUTPUT@',
    ],
  )
  py.extension_module(
    name, source,
    c_args: common_args + args,
    dependencies: cc.find_library('m', required: false),
    install: true,
    subdir: 'parzen/_core',
  )
endforeach

py.extension_module('cpu', 'cpu.pyx', install: true, subdir: 'parzen/_core')
