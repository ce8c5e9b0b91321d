core_libraries += dependency('libisal', version: '>=2.30', include_type: 'system')
parity_sources = files(
  'block_writer.cpp',
  'erasure_code.cpp',
  'erasure_encoder.cpp',
  'galois_matrix.cpp',
  'group.cpp',
  'packet.cpp',
  'block_reader.cpp',
  'parity_stage.cpp',
  'redundancy.cpp',
)
