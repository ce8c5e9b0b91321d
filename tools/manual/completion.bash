# shellcheck shell=bash
# Completion for mkmr and its launchers. Commands, options and choices come from their help, so they cannot fall behind.

_mkmr() {
  local current=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} words options
  if ((COMP_CWORD == 1)); then
    words="--help --version $("$1" --help | sed -n '/^Subcommands:/,/^$/s/^  \([a-z]\+\) .*/\1/p')"
  else
    options=$("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | grep '^  -')
    if [[ $current == -* ]]; then
      words=$(grep -o -- '--[a-z-]\+' <<<"$options")
    elif [[ $before == -* ]]; then
      words=$(grep -F -e " $before " -e ",$before " -e " $before," <<<"$options" | sed -n 's/.*TEXT:{\([^}]*\)}.*/\1/p' | tr , ' ')
    fi
  fi
  mapfile -t COMPREPLY < <(compgen -W "${words:-}" -- "$current")
}

# Only mkmr's own options are offered. mpv has no help for them, and takes those of the demuxer.
_mkmr_launcher() {
  local current=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} words help
  help=$(
    "${1%mkmr-*}mkmr-ffprobe" -h demuxer=mkmr 2>/dev/null
    [[ $1 != *ffmpeg ]] || "$1" -h muxer=mkmr 2>/dev/null
  )
  if [[ $current == -* ]]; then
    words=$(grep -o -- '^  -mkmr_[a-z_]\+' <<<"$help" | sort -u)
    [[ $1 != *mpv ]] || words=$(sed 's/-/--/; s/_/-/g' <<<"$words")
  elif [[ $before =~ ^-mkmr_[a-z_]+$ ]]; then
    words=$(sed -n "/^  $before /,/^  -/s/^     \([a-z]\+\) .*/\1/p" <<<"$help")
  fi
  mapfile -t COMPREPLY < <(compgen -W "${words:-}" -- "$current")
}

complete -o default -F _mkmr mkmr
complete -o default -F _mkmr_launcher mkmr-{ffmpeg,ffprobe,ffplay,mpv}
