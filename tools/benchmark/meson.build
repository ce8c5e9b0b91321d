peers = [dependency('openblas', include_type: 'system')]
foreach name : ['dnnl', 'ntl', 'flint']
  peers += meson.get_compiler('cpp').find_library(name)
endforeach
executable('mkmr-speed', 'products.cpp', 'speed.cpp', dependencies: [media_dep, peers])
