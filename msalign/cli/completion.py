"""`msalign completion`: a script that asks click what may come next."""

import click

from msalign.errors import IllegalParameter

VARIABLE = "_MSALIGN_COMPLETE"
# Bash splits words at colons, so the line is split again here, and replies lose what stands
# before the last colon. Without replies, the shell offers files.
_SCRIPT = r"""_msalign() {
    local line=${COMP_LINE:0:$COMP_POINT}
    local current=${line##* }
    COMPREPLY=($(COMP_WORDS=$line COMP_CWORD=$(wc -w <<< "${line%"$current"}") \
        _MSALIGN_COMPLETE=bash_complete msalign | sed -n 's/^plain,//p'))
    if [[ -n $BASH_VERSION && $current == *:* && $COMP_WORDBREAKS == *:* ]]; then
        COMPREPLY=("${COMPREPLY[@]#"${current%:*}:"}")
    fi
}
complete -o default -F _msalign msalign"""


@click.command()
@click.argument("shell", nargs=-1)
def completion(shell: tuple[str, ...]) -> None:
    """Print the completion script for bash or zsh."""
    if shell not in (("bash",), ("zsh",)):
        raise IllegalParameter("name the shell: msalign completion bash, or zsh")
    if shell == ("zsh",):
        click.echo("autoload -U +X bashcompinit && bashcompinit")
    click.echo(_SCRIPT)
