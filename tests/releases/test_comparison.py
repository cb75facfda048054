"""The comparison refuses damage and allows additions. These tests edit stored files and run no tool."""

import csv
import io
import re

import pytest

from tests.releases.comparison import differences, needless
from tests.releases.exemptions import Exemption, any_share, exemptions_for
from tests.releases.formats import parse, text_of
from tests.releases.record import FOLDER

# What this release wrote stands in for today's output.
LATER = "0.2.0"
CONFIDENCE = Exemption(LATER, ("adaptive_long.csv",), "row/confidence", any_share, "For a test.")
ADDED_PARAM = '<UserParam type="int" name="added" value="1"/>'
ADDED_STEP = '<dataProcessing><software name="msalign kd-link" version="9.0.0"/></dataProcessing>'


@pytest.fixture(params=["0.1.0", "0.2.0"])
def release(request):
    return request.param


def trees(release, name, edit):
    """Return the tree of a release's file, and that of the later one after `edit`."""
    old = text_of(FOLDER / release / name)
    new = text_of(FOLDER / LATER / name)
    return parse(name, old), parse(name, edit(new))


def is_accepted(release, name, edit=str, more_exemptions=()):
    """Tell whether the edited file passes for a release."""
    exemptions = [*exemptions_for(release, name), *more_exemptions]
    return not any(differences(*trees(release, name, edit), exemptions))


def replace(pattern, replacement, count=1):
    """Return an edit that replaces a pattern, which must occur."""

    def edit(text):
        edited, found = re.subn(pattern, replacement, text, count=count)
        assert found, pattern
        return edited

    return edit


def times_1000(before):
    """Return an edit that multiplies each number that follows a pattern."""
    return replace(rf"({before})([\d.]+)", lambda hit: f"{hit[1]}{float(hit[2]) * 1000}", count=0)


def each_line(change):
    """Return an edit that changes the list of cells of each line of a CSV file."""

    def edit(text):
        edited = io.StringIO()
        csv.writer(edited).writerows(map(change, csv.reader(text.splitlines())))
        return edited.getvalue()

    return edit


def confidence(value):
    """Return an edit that sets the first confidence of a long table."""
    return replace(r"(?m),1\.0,0$", f",{value},0")


DAMAGE = {
    "garbage confidence": ("adaptive_long.csv", confidence("garbage")),
    "other confidence": ("adaptive_long.csv", confidence("0.5")),
    "heights in a table": ("gc1.csv", times_1000(r"\n(?:[^,]*,){3}")),
    "heights in MSP": ("gc1.msp", times_1000("HEIGHT: ")),
    "heights in MGF": ("gc1.mgf", times_1000("HEIGHT=")),
    "heights of centroids": ("gc1.consensusXML.gz", times_1000('<centroid .* it="')),
    "heights of elements": ("gc1.consensusXML.gz", times_1000('<element .* it="')),
    "spectra in a table": ("gc1.csv", times_1000(r"\d:")),
    "peaks in MSP": ("gc1.msp", times_1000(r"\n\d+ ")),
    "peaks in MGF": ("gc1.mgf", times_1000(r"\n\d+ ")),
    "dropped peak": ("gc1.csv", replace(r" 55:[\d.]+", "")),
    "added trace": ("gc1.csv", replace(" 54:", " 53:1.5 54:")),
    "garbage count": ("gc1.msp", replace(r"Num Peaks: \d+", "Num Peaks: garbage")),
    "garbage size": ("gc1.consensusXML.gz", replace(r'size="\d+"', 'size="-1"')),
    "garbage id": ("gc1.consensusXML.gz", replace(r' id="7"', ' id="garbage"')),
    "garbage checksum": ("kd.consensusXML.gz", replace(r"cm_\d+", "cm_garbage")),
    "garbage location": ("kd.mzTab.gz", replace("location\tnull", "location\tgarbage")),
    "dropped location": ("kd.mzTab.gz", replace(r"MTD.*location.*\n", "")),
    "other setting": ("kd.mzTab.gz", replace("force = false", "force = true")),
    "renamed mzTab column": ("kd.mzTab.gz", replace("SML_ID", "ID")),
    "added mzTab row": ("kd.mzTab.gz", replace(r"SML\t.*\n", r"\g<0>\g<0>")),
    "renamed column": ("gc1.csv", replace("height", "apex")),
    "dropped row": ("kd.csv", replace(r"\n.*\n$", "\n")),
    "added row": ("kd.csv", replace(r"\n(.*\n)$", r"\n\1\1")),
    "dropped meta value": ("kd.consensusXML.gz", replace(r'<UserParam.*"rate".*', "")),
    "retyped meta value": ("kd.consensusXML.gz", replace('"float" name', '"string" name')),
    "reordered meta values": ("kd.consensusXML.gz", replace(r'(.*"rate".*\n)(.*\n)', r"\2\1")),
    "other parameter": ("kd.consensusXML.gz", replace('value="false"', 'value="true"')),
    "dropped step": ("kd.consensusXML.gz", replace(r"(?s)<dataProc.*</dataProcessing>", "")),
    "added element": ("kd.consensusXML.gz", replace(r"<element .*", r"\g<0>\g<0>")),
    "other warp": ("a.trafoXML", times_1000('to="')),
    "other tree": ("hier.gtr", replace("GENE3X", "GENE4X")),
    "other heat map": ("hier.cdt", replace(r"5\.4912", "5.5")),
}
ADDITIONS = {
    "first column": ("gc1.csv", each_line(lambda cells: ["added", *cells])),
    "inner column": ("kd.csv", each_line(lambda cells: [*cells[:3], "added", *cells[3:]])),
    "meta value": ("gc1.consensusXML.gz", replace("<UserParam", ADDED_PARAM + r"\g<0>", count=0)),
    "earlier step": ("kd.consensusXML.gz", replace("<dataProcessing", ADDED_STEP + r"\g<0>")),
    "later step": ("kd.consensusXML.gz", replace("<mapList", ADDED_STEP + r"\g<0>")),
    "action": ("kd.consensusXML.gz", replace("<processingAction", r'\g<0> name="Added"/>\g<0>')),
    "mzTab column": ("kd.mzTab.gz", replace(r"(?m)^S[MF][HLF]\t.*", r"\g<0>\topt_x", count=0)),
    "MTD line": ("kd.mzTab.gz", replace("MTD\tquant", "MTD\tcustom[1]\tadded\nMTD\tquant")),
    "MSP line": ("gc1.msp", replace("Num Peaks", "ADDED: 1\nNum Peaks")),
    "MGF line": ("gc1.mgf", replace("SCANS", "ADDED=1\nSCANS")),
}


@pytest.mark.parametrize(("name", "edit"), DAMAGE.values(), ids=DAMAGE)
def test_damage_is_refused(release, name, edit):
    assert is_accepted(release, name)
    assert not is_accepted(release, name, edit)


@pytest.mark.parametrize(("name", "edit"), ADDITIONS.values(), ids=ADDITIONS)
def test_additions_are_accepted(release, name, edit):
    assert is_accepted(release, name, edit)


@pytest.mark.parametrize("name", ["gc1.csv", "hier.csv", "hier_long.csv"])
def test_no_column_may_be_dropped_or_moved(release, name):
    width = text_of(FOLDER / release / name).partition("\n")[0].count(",") + 1
    assert is_accepted(release, name, each_line(list))
    for n in range(width):
        drop = each_line(lambda cells, n=n: cells[:n] + cells[n + 1 :])
        assert not is_accepted(release, name, drop), n
    for n in range(1, width):
        move = each_line(lambda cells, n=n: [cells[n], *cells[:n], *cells[n + 1 :]])
        assert not is_accepted(release, name, move), n


@pytest.mark.parametrize("value", ["0", "0.5", "1e-3"])
def test_an_exempt_confidence_may_be_any_share(release, value):
    assert is_accepted(release, "adaptive_long.csv", confidence(value), [CONFIDENCE])


@pytest.mark.parametrize("value", ["garbage", "", "nan", "-0.1", "1.1"])
def test_an_exempt_confidence_must_be_a_share(release, value):
    assert not is_accepted(release, "adaptive_long.csv", confidence(value), [CONFIDENCE])


def test_an_exemption_covers_no_other_column(release):
    edit = replace(r"37151\.0", "0.5")
    assert not is_accepted(release, "adaptive_long.csv", edit, [CONFIDENCE])


def test_an_exemption_covers_no_other_release_or_file():
    assert exemptions_for("0.1.0", "gc1.msp")
    assert not exemptions_for("0.2.0", "gc1.msp")
    assert not exemptions_for("0.1.0", "hier.msp")


def test_an_exemption_is_needless_until_its_field_differs(release):
    same = trees(release, "adaptive_long.csv", str)
    changed = trees(release, "adaptive_long.csv", confidence("0.5"))
    assert needless(*same, [CONFIDENCE]) == [CONFIDENCE]
    assert needless(*changed, [CONFIDENCE]) == []
