"""The parts of a report, which is one HTML page that needs no network.

A page has its findings, then *blocks* of HTML such as headings, figures and tables, and then the
tool's parameters. All text is escaped here, and no plot holds a user's text.
"""

import base64
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from msalign.version import VERSION

# For the data.
BLUE = "#2b6cb0"
# For what stands out, and for limits.
RED = "#c53030"
# For what is only there for comparison.
GREY = "#a0aec0"
# A finding names at most this many samples or runs.
MAX_NAMES_LISTED = 20
# A table of samples or runs starts unfolded if it has at most this many rows.
MAX_ROWS_UNFOLDED = 30
# In inches. At _DOTS_PER_INCH, this is about the width of the page.
_FIGURE_WIDTH = 10
# The resolution of the figures.
_DOTS_PER_INCH = 100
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

# A function that draws one plot on the matplotlib axes that it is given.
Panel = Callable[[Any], None]


class Finding(NamedTuple):
    """A statement at the top of a report."""

    text: str
    # Whether the user should check it. Concerns come first, and in red.
    is_concern: bool = False


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def figure(caption: str, *panels: Panel, height: float = 3.2) -> str:
    """Return the HTML of the panels side by side, as one embedded PNG. `height` is in inches."""
    canvas = Figure((_FIGURE_WIDTH, height), layout="constrained")
    axes_in_row = canvas.subplots(1, len(panels), squeeze=False)[0]
    for draw, axes in zip(panels, axes_in_row, strict=True):
        axes.spines[["top", "right"]].set_visible(False)
        draw(axes)
    image = io.BytesIO()
    # Without matplotlib's version in it, equal plots are equal bytes.
    canvas.savefig(image, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    encoded_image = base64.b64encode(image.getvalue()).decode()
    text = escape(caption)
    return (
        f'<figure><img alt="{text}" src="data:image/png;base64,{encoded_image}">'
        f"<figcaption>{text}</figcaption></figure>"
    )


def table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[object]], *, unfolded: bool = False
) -> str:
    """Return the HTML of a table that is hidden under its title until that is clicked.

    With `unfolded`, it is shown from the start.
    """
    lines = _table_row(header, "th") + "\n".join(_table_row(row, "td") for row in rows)
    start_tag = "<details open>" if unfolded else "<details>"
    return f"{start_tag}<summary>{escape(title)}</summary><table>{lines}</table></details>"


def _table_row(cells: Sequence[object], cell_tag: str) -> str:
    elements = "".join(f"<{cell_tag}>{escape(str(cell))}</{cell_tag}>" for cell in cells)
    return f"<tr>{elements}</tr>"


def page(
    tool: str, findings: Sequence[Finding], blocks: Iterable[str], parameters: Mapping[str, str]
) -> bytes:
    """Return a tool's whole report as UTF-8. `blocks` come from `heading`, `figure` and `table`."""
    concerns_first = sorted(findings, key=lambda finding: not finding.is_concern)
    items = "".join(_finding_item(finding) for finding in concerns_first)
    lines = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        # This forbids the browser to run scripts or to fetch anything.
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        f"<title>msalign {escape(tool)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>msalign {escape(tool)}</h1>{heading('Findings')}<ul>{items}</ul>",
        *blocks,
        table("Parameters", ("Name", "Value"), parameters.items()),
        f"<footer>msalign {VERSION}</footer></body></html>",
    ]
    return "\n".join(lines).encode(errors="replace")


def _finding_item(finding: Finding) -> str:
    if finding.is_concern:
        return f'<li class="concern"><b>Check:</b> {escape(finding.text)}</li>'
    return f"<li>{escape(finding.text)}</li>"
