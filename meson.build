project(
  'parzen',
  'c', 'cython',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>=1.2.0',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

subdir('_core')
install_subdir('src/parzen', install_dir: py.get_install_dir(), install_tag: 'python-runtime',
  exclude_directories: ['__pycache__', '_core/__pycache__', '_sums/__pycache__', '_bandwidth/__pycache__'])
