"""Where today's files may differ from those of a release, and why.

The tests refuse an exemption that one of its files does not need.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from tests.releases.formats import Node

# The traces that 0.1.0 left in a spectrum are below this share of its base peak.
TRACE = 1e-3


class Exemption(NamedTuple):
    """One field that one release wrote differently."""

    release: str
    files: tuple[str, ...]
    # A name from formats.py, alone or as parent/name. `[n]` stands for any index.
    field: str
    # Takes the stored node and today's, and returns the one that today's is compared with.
    # None if the stored node says nothing of what is right; another test must then check it.
    expect: Callable[[Node, Node], Node] | None
    reason: str

    def covers(self, parent, name):
        """Tell whether this is about the node `name` within the node `parent`."""
        name = re.sub(r"\[\d+\]", "[n]", name)
        return self.field in (name, f"{parent}/{name}")


def any_share(old, new):
    """Expect any number from 0 to 1, as of a confidence that a better model estimates."""
    try:
        return new if 0 <= float(new.value) <= 1 else old
    except ValueError:
        return old


def lower_count(old, new):
    """Expect a whole number from 1 to the stored one."""
    is_valid = new.value.isdecimal() and 1 <= int(new.value) <= int(old.value)
    return new if is_valid else old


def slightly_lower(old, new):
    """Expect a number that is at most a tenth below the stored one."""
    try:
        return new if 0.9 <= float(new.value) / float(old.value) <= 1 else old
    except ValueError:
        return old


def null(old, new):
    """Expect mzTab's word for an unknown value."""
    return old._replace(value="null")


def peaks_without_traces(old, new):
    """Expect the stored `mz:height` pairs, less the traces."""
    peaks = old.value.split()
    heights = [float(peak.partition(":")[2]) for peak in peaks]
    return old._replace(value=" ".join(without_traces(peaks, heights)))


def elements_without_traces(old, new):
    """Expect the stored elements of a component, less the traces."""
    attributes = (attribute for element in old.children for attribute in element.children)
    heights = [float(attribute.value) for attribute in attributes if attribute.name == "it"]
    return old._replace(children=without_traces(old.children, heights))


def without_traces(peaks, heights):
    """Return the peaks that are higher than a trace."""
    limit = TRACE * max(heights)
    return tuple(peak for peak, height in zip(peaks, heights, strict=True) if height > limit)


EXEMPTIONS = (
    Exemption(
        release="0.1.0",
        files=("kd.mzTab.gz",),
        field="ms_run[n]-location",
        expect=null,
        reason="It invented an address for an unknown run.",
    ),
    Exemption(
        release="0.1.0",
        files=("gc1.csv", "gc2.csv"),
        field="row/spectrum",
        expect=peaks_without_traces,
        reason="gc-deconv left traces of a neighbour in a spectrum.",
    ),
    Exemption(
        release="0.1.0",
        files=("gc1.msp", "gc2.msp", "gc1.mgf", "gc2.mgf"),
        field="entry/peaks",
        expect=peaks_without_traces,
        reason="The traces were among the peaks.",
    ),
    Exemption(
        release="0.1.0",
        files=("gc1.msp", "gc2.msp"),
        field="entry/Num Peaks",
        expect=lower_count,
        reason="The traces were counted.",
    ),
    Exemption(
        release="0.1.0",
        files=("gc1.consensusXML.gz", "gc2.consensusXML.gz"),
        field="UserParam spectrum/value",
        expect=peaks_without_traces,
        reason="The traces were in the spectrum.",
    ),
    Exemption(
        release="0.1.0",
        files=("gc1.consensusXML.gz", "gc2.consensusXML.gz"),
        field="groupedElementList",
        expect=elements_without_traces,
        reason="Each trace was an element.",
    ),
    Exemption(
        release="0.1.0",
        files=("gc1.consensusXML.gz", "gc2.consensusXML.gz"),
        field="element/id",
        expect=lower_count,
        reason="Elements are numbered through, so each trace raised the later ids.",
    ),
    Exemption(
        release="0.1.0",
        files=("gc1.consensusXML.gz", "gc2.consensusXML.gz"),
        field="map/size",
        expect=lower_count,
        reason="The traces were counted.",
    ),
    Exemption(
        release="0.2.0",
        files=("cluster.consensusXML.gz", "ions.consensusXML.gz"),
        field="UserParam member_rows",
        expect=None,
        reason="cluster replaced each feature's row in its list by its own row.",
    ),
    *(
        Exemption(
            release="0.2.0",
            files=files,
            field=field,
            expect=slightly_lower,
            reason="A missing value counted as 0 among the blanks, but not among the samples.",
        )
        for files, field in (
            (("study_pqn.consensusXML.gz",), "UserParam blank_ratio/value"),
            (("study_pqn.csv",), "row/blank_ratio"),
        )
    ),
)


# A preset may be improved. The flags that give it its former meaning must give the stored result.
FORMER_PRESETS = {
    "0.2.0": {
        "-preset untargeted": (
            "-algorithm:presence_of detected -algorithm:presence_in_qcs false "
            "-algorithm:min_class_size 1 -algorithm:min_detections 0"
        )
    }
}


def with_former_presets(release, command):
    """Return a release's command with the flags that its presets stood for."""
    for preset, flags in FORMER_PRESETS.get(release, {}).items():
        command = command.replace(preset, f"{preset} {flags}")
    return command


def exemptions_for(release, file_name):
    """Return the exemptions of one stored file."""
    return [one for one in EXEMPTIONS if one.release == release and file_name in one.files]
