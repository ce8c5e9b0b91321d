# shellcheck shell=bash
# Completion for mkmr. Commands and options come from its help, so they cannot fall behind.

_mkmr() {
  local current=${COMP_WORDS[COMP_CWORD]} words
  case ${COMP_WORDS[COMP_CWORD - 1]} in
    --profile) words="exact paper" ;;
    --decoder) words="exact published" ;;
    *)
      if ((COMP_CWORD == 1)); then
        words="--help --version $("$1" --help | sed -n '/^Subcommands:/,/^$/s/^  \([a-z]\+\) .*/\1/p')"
      elif [[ $current == -* ]]; then
        words=$("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | grep '^  -' | grep -o -- '--[a-z-]\+')
      else
        return
      fi
      ;;
  esac
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _mkmr mkmr
