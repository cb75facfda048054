"""What an mzTab file says outside its table of features: its history, and our columns' names."""

import logging
import re

from msalign.io.tables.sheet import restored
from msalign.model.history import ProcessingStep

log = logging.getLogger(__name__)

OPTIONAL_PREFIX = "opt_global_"
# A comment that gives a column's name, where the format does not allow its letters.
NAME_COMMENT = "The column {title} is called: {name}"
_SOFTWARE = re.compile(r"(?m)^MTD\tsoftware\[(\d+)\]\t\[[^,\n]*,[^,\n]*,(.*),([^,\n]*)\]")
_SETTING = re.compile(r"(?m)^MTD\tsoftware\[(\d+)\]-setting\[\d+\]\t([^\t\n]*)")


def column_title(title: str, remarks: str) -> str:
    """Return the name that a column had before it was written as an optional one."""
    comment = "COM\t" + NAME_COMMENT.format(title=title, name="")
    match = re.search(rf"(?m)^{re.escape(comment)}([^\t\n]+)", remarks)
    return match[1] if match else title.removeprefix(OPTIONAL_PREFIX)


def mztab_history(remarks: str) -> tuple[ProcessingStep, ...]:
    """Return the steps from the oldest on. We write the newest one first."""
    settings = _SETTING.findall(remarks)
    steps = []
    for number, name, version in _SOFTWARE.findall(remarks):
        pairs = (restored(text).partition(" =") for owner, text in settings if owner == number)
        step = ProcessingStep(name.strip().strip('"'), version.strip())
        steps.append(step.with_parameters({key: value.strip() for key, _, value in pairs}))
    is_ours = steps and steps[0].software.startswith("msalign")
    return tuple(reversed(steps) if is_ours else steps)


def warn_of_unread_molecules(path: str, remarks: str, history: tuple[ProcessingStep, ...]) -> None:
    """Another program keeps its identifications in the sections that we do not read."""
    is_ours = history and history[-1].software.startswith("msalign")
    if not is_ours and re.search(r"(?m)^SME\t", remarks):
        log.warning(
            "%s: only its features are read, so the identifications in its SML and SME sections "
            "are not passed on; join them by SMF_ID, which the rows keep",
            path,
        )
