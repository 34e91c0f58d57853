project(
  'parzen',
  'c', 'cython',
  version: '0.2.0',
  license: 'MIT',
  meson_version: '>=1.2.0',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

subdir('_core')

caches = []
foreach package : [
  '', '_bandwidth', '_bandwidth/auto', '_batch', '_column', '_comparison', '_compressed', '_core',
  '_data', '_density', '_density/joint', '_density/kernel', '_density/level_sets',
  '_density/sphere', '_design', '_each',
  '_estimator', '_inference', '_input', '_kernel', '_loading', '_pairplot', '_plot', '_plot/draw',
  '_plot/scene', '_portable', '_region', '_runtime', '_simulation', '_spherical', '_streams', '_sums',
  '_sums/engines', '_sums/rewrites', '_table', '_table_density', '_transform', 'compat',
]
  caches += package / '__pycache__'
endforeach
install_subdir(
  'src/parzen',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: caches,
)
