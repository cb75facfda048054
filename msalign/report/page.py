"""One self-contained page. All text is escaped here, and no plot holds a user's text."""

import base64
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from msalign.version import VERSION

BLUE, RED, GREY = "#2b6cb0", "#c53030", "#a0aec0"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a202c; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
ul { list-style: none; padding: 0 }
li { margin: .4rem 0; padding: .5rem .8rem; border-left: 4px solid #2f855a; background: #f0fff4 }
li.concern { border-color: #c53030; background: #fff5f5 }
figure { margin: 1.5rem 0 } img { max-width: 100% } figcaption, footer { color: #4a5568 }
table { border-collapse: collapse; margin: .5rem 0 } summary { cursor: pointer; font-weight: 600 }
th, td { padding: .15rem .8rem; border-bottom: 1px solid #e2e8f0; text-align: left }
details { margin: 1rem 0 }
"""


class Finding(NamedTuple):
    text: str
    is_concern: bool = False


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def figure(caption: str, *panels: Callable[[Any], None], height: float = 3.2) -> str:
    """Each panel draws on its own axes, side by side."""
    canvas = Figure((10, height), layout="constrained")
    for draw, axes in zip(panels, canvas.subplots(1, len(panels), squeeze=False)[0], strict=True):
        axes.spines[["top", "right"]].set_visible(False)
        draw(axes)
    image = io.BytesIO()
    canvas.savefig(image, format="png", dpi=100, metadata={"Software": None})
    source, text = base64.b64encode(image.getvalue()).decode(), escape(caption)
    return (
        f'<figure><img alt="{text}" src="data:image/png;base64,{source}">'
        f"<figcaption>{text}</figcaption></figure>"
    )


def table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[object]], *, shown: bool = False
) -> str:
    def line(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = line(header, "th") + "\n".join(line(row, "td") for row in rows)
    summary = f"<summary>{escape(title)}</summary>"
    return f"<details{' open' * shown}>{summary}<table>{body}</table></details>"


def page(
    tool: str, findings: Sequence[Finding], blocks: Iterable[str], parameters: Mapping[str, str]
) -> bytes:
    items = "".join(
        ('<li class="concern"><b>Check:</b> ' if is_concern else "<li>") + f"{escape(text)}</li>"
        for text, is_concern in sorted(findings, key=lambda finding: not finding.is_concern)
    )
    return "\n".join(
        [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width">',
            '<meta http-equiv="Content-Security-Policy" '
            "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
            f"<title>msalign {escape(tool)}</title><style>{_STYLE}</style></head><body>",
            f"<h1>msalign {escape(tool)}</h1>{heading('Findings')}<ul>{items}</ul>",
            *blocks,
            table("Parameters", ("Name", "Value"), parameters.items()),
            f"<footer>msalign {VERSION}</footer></body></html>",
        ]
    ).encode(errors="replace")
