"""Shell completion, as a script that needs no Python at each key press."""

from collections.abc import Iterable

from msalign.cli.arguments import flags_of
from msalign.cli.tool import Tool
from msalign.errors import IllegalParameter

# Bash splits words at colons, so the line is split again here, and replies lose what stands
# before the last colon.
_SCRIPT = """{preamble}_msalign() {{
    local line=${{COMP_LINE:0:$COMP_POINT}} offers=""
    local current=${{line##* }}
    local before=${{line%"$current"}} tool previous
    read -r _ tool _ <<< "$before"
    previous=${{before%"${{before##*[! ]}}"}}
    previous=${{previous##* }}
    case "$tool $previous $current" in
        " "*) offers="{tools}" ;;
{cases}
    esac
    COMPREPLY=()
    [ -n "$offers" ] || return 0
    COMPREPLY=($(compgen -W "$offers" -- "$current"))
    if [[ -n $BASH_VERSION && $current == *:* && $COMP_WORDBREAKS == *:* ]]; then
        COMPREPLY=("${{COMPREPLY[@]#"${{current%:*}}:"}}")
    fi
}}
complete -o default -F _msalign msalign
"""


def completion_script(shell: str, tools: Iterable[Tool]) -> str:
    if shell not in ("bash", "zsh"):
        raise IllegalParameter("name the shell: msalign completion bash, or zsh")
    cases, names = [], ["completion"]
    for tool in tools:
        flags = flags_of(tool)
        names.append(tool.name)
        words = " ".join(["--help", "--helphelp", *(f"-{key}" for key in flags)])
        cases.append(f'        "{tool.name} "*" -"*) offers="{words}" ;;')
        cases += [
            f'        "{tool.name} -{key} "*) offers="{" ".join(flag.choices)}" ;;'
            for key, flag in flags.items()
            if flag.choices
        ]
    preamble = "autoload -U +X bashcompinit && bashcompinit\n" * (shell == "zsh")
    return _SCRIPT.format(preamble=preamble, tools=" ".join(names), cases="\n".join(cases))
