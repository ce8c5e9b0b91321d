# shellcheck shell=bash
# Completion for mkmr. Commands, options and choices come from its help, so they cannot fall behind.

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

complete -o default -F _mkmr mkmr
