peers = [dependency('openblas', include_type: 'system')]
foreach name : ['dnnl', 'ntl', 'flint']
  peers += meson.get_compiler('cpp').find_library(name)
endforeach
executable('mkmr-speed', 'products.cpp', 'speed.cpp', dependencies: [media_dep, peers])
executable('mkmr-ring-speed', 'polynomials.cpp', 'ring.cpp', dependencies: [core_dep, peers, dependency('fftw3', include_type: 'system')])
executable('mkmr-library-speed', 'library.cpp', dependencies: core_dep)
executable('mkmr-as-python', 'python.cpp', dependencies: core_dep)
