#!/usr/bin/env bash
# Fuzzes the parsers under ASan and UBSan. An input that fails is left in the build folder.
# The target web_player runs in Node.js instead, and prints such an input. It needs a build with the web player.
#
# usage: run.sh [LIMIT [TARGET...]]
#
# LIMIT is the seconds of CPU time for each target, 600 by default, so that a busy machine does not shorten the run.
# It may also be a count, as in -runs=3000.
set -euo pipefail
cd "$(dirname "$0")/../.."

limit=${1:-600}
targets=("${@:2}")
((${#targets[@]})) || targets=(key_file list_file filter_options repair segments records command_line packets parity_cells merger framing cells audience split trace side_data transport_stream web_player)
build=build/asan
tests/build-variant.sh asan tests/fuzz/fuzz-parsers

# libFuzzer has only a limit on the wall clock, but ends in good order on SIGUSR1.
fuzz() {
  # Clang links libFuzzer's libstdc++ ahead of ASan's runtime, which must come first.
  local fuzzer=(env "LD_PRELOAD=$(clang -print-file-name="libclang_rt.asan-$(uname -m).so")" "$build/tests/fuzz/fuzz-parsers") status
  if [[ $limit == -* ]]; then
    "${fuzzer[@]}" "$limit" "$@"
    return
  fi
  "${fuzzer[@]}" "$@" &
  local process=$! ticks=$((limit * $(getconf CLK_TCK)))
  # Fields 14 and 15 are the time in the program and in the kernel.
  while read -ra status 2>/dev/null <"/proc/$process/stat"; do
    if ((status[13] + status[14] >= ticks)); then
      kill -USR1 "$process"
      break
    fi
    sleep 1
  done
  wait "$process"
}

fuzz_web_player() {
  local modules=tools/web/node_modules
  NODE_PATH=$modules $modules/.bin/esbuild tests/fuzz/web_player.js --bundle --platform=node --format=esm \
    --log-level=warning --outfile=$build/web_player.mjs
  node $build/web_player.mjs "$limit"
}

seed() { printf '%b' "$2" >"$corpus/$1"; }
frames=$(printf '\\x01%.0s' {1..200})

for target in "${targets[@]}"; do
  echo "== $target"
  if [[ $target == web_player ]]; then
    fuzz_web_player
    continue
  fi
  corpus=$(mktemp -d "$build/corpus-$target.XXXXXX")
  case $target in
    key_file) cp tests/vectors/*.key "$corpus" ;;
    list_file)
      seed date 'Thu, 31 Dec 2026 6:30:00 PM +01:00'
      seed pairs 'key,input\r\n"a.key","a b.mp4"\nb.key=b.mp4 # note\n'
      seed table 'Title;;\nKey file;Source;\n;input;vb\na.key;a.mp4;2M;"one\ntwo"\n'
      ;;
    trace)
      seed log 'datagram,bytes,lost,reordered,repeated,delay,changes\n0,8,0,1,1,0.5,"3^80 7^1"\n1,8,1,0,0,0,\n'
      seed pattern '# a\n[0, 1.0e0, True]\n0110'
      ;;
    command_line)
      seed formats '-y\n-mkmr_key\na\n-i\nb.ts\n-i\nc\n-mkmr_keys\na\n-f\nmpegts\nudp://a\n-map\n0\n-f\ntee\n[mkmr_a=b]c'
      seed secrets '--mkmr-key=a\nrtmp://h:1/app/key?token=%41bcd#x\nuser:pass@[::1]\n--\nsrt://h?passphrase=abcd'
      seed graph '-re\n-i\na\n-lavfi\n[0:v]mkmrenc=v=a,split=2[c][d];[d]mkmrdec=key=a[v]\n-map\n[c]\n-c:v\npng\nc\n-map\n[v]\nv'
      seed simple '-i\n-\n-filter_script:v\nmkmrenc=v=a\n-map\n0:v:0\n-map\n0:a?\n-an\n-f\ntee\n--\na|[f=nut]udp:b'
      ;;
    filter_options)
      seed video '1280x720/yuv420p|vga/pal8 '
      seed encoders 'mpeg4|raw\n2M\ng=5:bf=1| '
      seed audio '48000/5.1(side)/fltp|8000/FL+BC/u8|1/ambisonic 1/s64'
      ;;
    audience)
      part='\0\0\0\0\0\x16\x01\0\0\x01\0\0\0\x05\x01\0\x03\0\0\x0a\x02\0\0\x01\0\0\0\x02ab\\ '
      seed two "\x02\0\0\0\0\x02\\\\ \x03\0\x01\0\0\x02\\\\ \x00$part\x01$part\x06\x01\0\x01\0\x01"
      ;;
    split)
      cat tests/vectors/split/live.m3u8 tests/vectors/split/live-*.m3u8 >"$corpus/playlists"
      seed server '\0\0\x05\0\x03\0\x02\x40'
      ;;
    transport_stream)
      seed tables '\0\x01\xc1\0\0\0\x01\0\x01\\ \0\x01\xc1\0\0\0\x02\0\0\x06\0\x02\0\0\\ \xbd\0\0\x80\0\0\\ \0\x02\x02\x01\0\x01\0\0\0\0\0\0\x01'
      ;;
    cells)
      seed altered 'a\0\0\0\x03\0\x02\0\x01\0\0'
      seed empty 'p\\ \\ '
      seed parts 'p\0\0\0\0\0\x16\x01\0\0\x01\0\0\0\x05\x01\0\x03\0\0\x0a\x02\0\0\x01\0\0\0\x04ab\\ \0\x01\0\0\0\x09\x01\x02cd\\ \x02\x02\\ '
      ;;
    records)
      seed video '{"type":"video","time_base":[1,25],"format":"gray","width":4,"height":4,"side_data":{"content_light":[1,2]}}\\ '"$frames"
      seed audio '{"type":"audio","time_base":[1,8000],"format":"s32p","rate":8000,"layout":"stereo"}\\ '"$frames"
      seed packets '{"type":"video","time_base":[1,25],"codec":"h264","extradata":"AAAB","parameters":{"field_order":2}}\\ '"$frames"
      seed tags '{"type":"audio","time_base":[1,8],"format":"u8","rate":8,"layout":"mono","tags":{"a":"b"},"file":{"chapters":[{"start":1,"end":2}]}}\\ '"$frames"
      seed fragments '\x01\0\0\x01\0\0\0\x07\0\x03\0\0\x01\0\0\x01\x02\x01\0\0\0\x02\0\0\x01\0\0\0\x02\0\x02\0\0abcdef\\ \x01'
      ;;
  esac
  MKMR_FUZZ=$target fuzz -seed=1 -max_len=2048 -timeout=20 -verbosity=0 -print_funcs=0 -print_final_stats=1 \
    -artifact_prefix="$build/$target-" "$corpus"
  rm -r "$corpus"
done
