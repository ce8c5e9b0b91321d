core_includes = include_directories('..', 'include')
core_libraries = [dependency('libcrypto', version: '>=3.0'), dependency('libsodium', include_type: 'system'), dependency('threads')]
core_libraries += [dependency('icu-uc', include_type: 'system'), meson.get_compiler('cpp').find_library('csv')]
core_libraries += dependency('libisal', version: '>=2.30', include_type: 'system')
highway_headers = dependency('libhwy', version: '>=1.0.3', include_type: 'system').partial_dependency(compile_args: true, includes: true)

kernel_sources = files(
  'kernels/dispatch.cpp',
  'kernels/highway.cpp',
  'kernels/highway_cells.cpp',
  'kernels/highway_galois.cpp',
  'kernels/highway_ring.cpp',
  'kernels/highway_wide.cpp',
  'kernels/reference/reference.cpp',
  'kernels/reference/reference_cells.cpp',
  'kernels/reference/reference_galois.cpp',
  'kernels/reference/reference_ring.cpp',
)
if host_machine.cpu_family() == 'x86_64'
  kernel_sources += files('kernels/vnni.cpp', 'kernels/vpclmul.cpp')
endif
kernels = static_library(
  'mkmr-kernels',
  kernel_sources,
  override_options: ['unity=off'],
  # Their paths do not depend on data, so coverage would only slow a fuzzer down.
  cpp_args: get_option('fuzz') ? ['-fno-sanitize=fuzzer-no-link'] : [],
  include_directories: core_includes,
  dependencies: highway_headers,
  gnu_symbol_visibility: 'inlineshidden',
)

core = static_library(
  'mkmr-core',
  'api/audience.cpp',
  'api/c/channel.cpp',
  'api/c/decrypting.cpp',
  'api/c/encrypting.cpp',
  'api/c/guiding.cpp',
  'api/c/handles.cpp',
  'api/c/keys.cpp',
  'api/c/matrices.cpp',
  'api/decryptor.cpp',
  'api/encryptor.cpp',
  'api/guide.cpp',
  'api/key.cpp',
  'api/matrices.cpp',
  'api/profile.cpp',
  'api/summary.cpp',
  'api/ts_unwrapper.cpp',
  'base/crypto.cpp',
  'base/fork_guard.cpp',
  'base/secret_hider.cpp',
  'base/table.cpp',
  'base/text.cpp',
  'base/thread_pool.cpp',
  'channel/channel.cpp',
  'channel/trace.cpp',
  'keyless/combine.cpp',
  'keyless/merger.cpp',
  'keyless/program_tables.cpp',
  'keyless/repairer.cpp',
  'keyless/scanner.cpp',
  'keyless/segment_store.cpp',
  'keyless/splitter.cpp',
  'keyless/spool.cpp',
  'parity/block_reader.cpp',
  'parity/block_writer.cpp',
  'parity/erasure_code.cpp',
  'parity/erasure_encoder.cpp',
  'parity/galois_matrix.cpp',
  'parity/group.cpp',
  'parity/packet.cpp',
  'parity/parity_stage.cpp',
  'parity/redundancy.cpp',
  'parity/sliding/equations.cpp',
  'parity/sliding/filling_writer.cpp',
  'parity/sliding/parity_cell.cpp',
  'parity/sliding/run_mender.cpp',
  'parity/sliding/sliding_reader.cpp',
  'parity/sliding/sliding_writer.cpp',
  'records/admission.cpp',
  'records/channel_name.cpp',
  'records/elements.cpp',
  'records/fragment.cpp',
  'records/inbox.cpp',
  'records/loss_counter.cpp',
  'records/outbox.cpp',
  'records/replay_policy.cpp',
  'records/trailer.cpp',
  'scheme/cell_cipher.cpp',
  'scheme/engine.cpp',
  'scheme/estimate.cpp',
  'scheme/filler.cpp',
  'scheme/owner_keys.cpp',
  'scheme/paper.cpp',
  'scheme/recipient_keys.cpp',
  'send/broadcaster.cpp',
  'send/constant_rate.cpp',
  'send/lineup.cpp',
  'send/private_sealer.cpp',
  'send/shared_sealer.cpp',
  'wire/air/cell_format.cpp',
  'wire/air/cell_reader.cpp',
  'wire/air/cell_writer.cpp',
  'wire/audience/audience_reader.cpp',
  'wire/audience/audience_writer.cpp',
  'wire/audience/epoch_planner.cpp',
  'wire/audience/grouping.cpp',
  'wire/audience/membership.cpp',
  'wire/audience/notice_board.cpp',
  'wire/audience/programme.cpp',
  'wire/audience/subscription.cpp',
  'wire/audience/track_list.cpp',
  'wire/audience/track_merger.cpp',
  'wire/cells/cell_opener.cpp',
  'wire/cells/cell_sealer.cpp',
  'wire/cells/layout.cpp',
  'wire/cells/part_queue.cpp',
  'wire/cells/part_reader.cpp',
  'wire/notices/file_writer.cpp',
  'wire/notices/round_writer.cpp',
  'wire/registry/formats.cpp',
  'wire/rows/layout.cpp',
  'wire/rows/roster.cpp',
  'wire/rows/row_finder.cpp',
  'wire/rows/row_format.cpp',
  'wire/rows/row_reader.cpp',
  'wire/rows/row_shares.cpp',
  'wire/rows/row_writer.cpp',
  'wire/rows/slice_queue.cpp',
  'wire/rows/slice_reader.cpp',
  'wire/rows/tags.cpp',
  'wire/segment/repair.cpp',
  link_whole: kernels,
  cpp_pch: 'pch/standard.hpp',
  # GCC would copy each block with 'rep movsq', which takes several times as long as the C library.
  # It would also read two fields as one vector, and so wait for the stores that have just written them.
  cpp_args: meson.get_compiler('cpp').get_supported_arguments('-mstringop-strategy=libcall', '-fno-tree-slp-vectorize'),
  include_directories: core_includes,
  dependencies: core_libraries,
  gnu_symbol_visibility: 'inlineshidden',
)
core_dep = declare_dependency(link_with: core, include_directories: core_includes, dependencies: core_libraries)

if is_package
  shared_module('mkmr', link_whole: core, dependencies: core_libraries, install: true, install_dir: package_dir)
  subdir_done()
endif
libmkmr = shared_library('mkmr', link_whole: core, dependencies: core_libraries, version: meson.project_version(), install: true)
# These are only for filter and tools.
internal_headers = []
foreach name : ['loss_allowance', 'secret_hider', 'table', 'ts_unwrapper', 'varint']
  internal_headers += 'support' / name + '.hpp'
endforeach
install_subdir('include/mkmr', exclude_files: internal_headers, install_dir: get_option('includedir'))
import('pkgconfig').generate(
  name: 'mkmr',
  description: 'LWE-based multi-key multi-recipient broadcast encryption (unaudited research cipher)',
  libraries: ['-L${libdir}', '-lmkmr'],
)
