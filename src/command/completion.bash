# shellcheck shell=bash
# Completion of the multiheap command. The words come from its help, so they cannot fall behind.

_multiheap_offer() {
    local word
    while read -r word; do COMPREPLY+=("$word"); done < <(compgen "$@")
}

# The last item of a list with commas.
_multiheap_options() {
    local command=$1 verb=$2 current=$3 names
    names=$("$command" "$verb" --help | sed -n '/^Options/,/^$/s/^  \([a-z_]*\) .*/\1/p')
    _multiheap_offer -P "${current%"${current##*,}"}" -W "$names" -- "${current##*,}"
}

# Where run's program is named, if the cursor has got that far.
_multiheap_program_index() {
    local index
    for ((index = 2; index < COMP_CWORD; index++)); do
        case ${COMP_WORDS[index]} in
        --) echo $((index + 1)) && return ;;
        --heaps | --policy | --options | --debug | --error-exitcode | --suppressions | --only | : | =)
            [[ ${COMP_WORDS[index + 1]} == = ]] || ((index++))
            ;;
        -*) ;;
        *) echo "$index" && return ;;
        esac
    done
}

_multiheap() {
    local command=$1 current=$2 previous=$3 verb=${COMP_WORDS[1]} program=''
    COMPREPLY=()
    if ((COMP_CWORD == 1)); then
        _multiheap_offer -W 'run config list stat top profile leaks symbolize set disclaim --help --version' -- "$current"
        return
    fi
    if [[ $verb == run ]]; then program=$(_multiheap_program_index); fi
    if [[ $program ]]; then
        if declare -F _command_offset >/dev/null; then
            _command_offset "$program"
        elif ((program == COMP_CWORD)); then
            _multiheap_offer -c -- "$current"
        else
            _multiheap_offer -f -- "$current"
        fi
        return
    fi

    case $verb,$previous,$current in
    profile,--format,*) _multiheap_offer -W 'text pprof folded' -- "$current" ;;
    config,--format,* | list,--format,*) _multiheap_offer -W 'text json' -- "$current" ;;
    *,--format,*) _multiheap_offer -W 'text json openmetrics' -- "$current" ;;
    *,--policy,*) _multiheap_offer -W 'default 3.1 debug' -- "$current" ;;
    *,--options,* | set,[0-9]*) _multiheap_options "$command" "$verb" "$current" ;;
    *,--heaps,* | *,--heap,* | *,--interval,* | *,--count,* | *,--seconds,* | *,--rate,* | *,--stacks,*) ;;
    *,--frames,* | *,--timeout,*) ;;
    *,--suppressions,* | *,--output,* | *,-o,* | symbolize,*,[!-]* | symbolize,*,)
        _multiheap_offer -f -- "$current"
        ;;
    *,-* | config,* | list,*)
        _multiheap_offer -W "--help $("$command" "$verb" --help 2>/dev/null |
            sed -n 's/^  \(--[a-z-]*\).*/\1/p')" -- "$current"
        ;;
    run,*) _multiheap_offer -c -- "$current" ;;
    *) _multiheap_offer -W "$(sed -n 's|.* @multiheap/\([0-9]*\)/.*|\1|p' /proc/net/unix)" \
        -- "$current" ;;
    esac
}

complete -F _multiheap multiheap
