#!/usr/bin/env bash
# Fuzzes the parsers under ASan and UBSan. An input that fails is left in the build folder.
#
# usage: run.sh [LIBFUZZER_LIMIT [TARGET...]]     the default is -max_total_time=600 on every target
set -euo pipefail
cd "$(dirname "$0")/../.."

limit=${1:--max_total_time=600}
targets=("${@:2}")
((${#targets[@]})) || targets=(key_file list_file filter_options repair segments records)
build=build/asan
tests/build-variant.sh asan tests/fuzz/fuzz-parsers

seed() { printf '%b' "$2" >"$corpus/$1"; }
frames=$(printf '\\x01%.0s' {1..200})

for target in "${targets[@]}"; do
  corpus=$(mktemp -d "$build/corpus-$target.XXXXXX")
  case $target in
    key_file) cp tests/vectors/*.key "$corpus" ;;
    list_file) seed pairs 'key,input\r\n"a.key","a b.mp4"\nb.key=b.mp4 # note\n' ;;
    filter_options)
      seed video '1280x720/yuv420p|vga/pal8 '
      seed audio '48000/5.1(side)/fltp|8000/FL+BC/u8|1/ambisonic 1/s64'
      ;;
    records)
      seed video '{"type":"video","time_base":[1,25],"format":"gray","width":4,"height":4,"side_data":{"content_light":[1,2]}}\\ '"$frames"
      seed audio '{"type":"audio","time_base":[1,8000],"format":"s32p","rate":8000,"layout":"stereo"}\\ '"$frames"
      seed packets '{"type":"video","time_base":[1,25],"codec":"h264","extradata":"AAAB","parameters":{"field_order":2}}\\ '"$frames"
      seed fragments '\x01\0\0\x01\0\0\0\x07\0\x03\0\0\x01\0\0\x01\x02\x01\0\0\0\x02\0\0\x01\0\0\0\x02\0\x02\0\0abcdef\\ \x01'
      ;;
  esac
  echo "== $target"
  MKMR_FUZZ=$target "$build/tests/fuzz/fuzz-parsers" "$limit" -seed=1 -max_len=2048 -timeout=20 -verbosity=0 -print_funcs=0 \
    -print_final_stats=1 -artifact_prefix="$build/$target-" "$corpus"
  rm -r "$corpus"
done
