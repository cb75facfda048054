"""Small mzML files, written as text so that a test can put any term into a scan."""

import base64
from pathlib import Path

import numpy as np

SECONDS = 'unitAccession="UO:0000010" unitName="second"'


def cv(number, name, value="", unit=""):
    return f'<cvParam cvRef="MS" accession="MS:{number}" name="{name}" value="{value}" {unit}/>'


def scan_window(low, high):
    limits = cv(1000501, "scan window lower limit", low) + cv(
        1000500, "scan window upper limit", high
    )
    return f'<scanWindowList count="1"><scanWindow>{limits}</scanWindow></scanWindowList>'


def binary_array(values, kind):
    text = base64.b64encode(np.array(values, "<f8").tobytes()).decode()
    terms = cv(1000523, "64-bit float") + cv(1000576, "no compression") + kind
    return (
        f'<binaryDataArray encodedLength="{len(text)}">{terms}<binary>{text}</binary>'
        "</binaryDataArray>"
    )


def mzml_scan(time, points, *, level=1, name="scan=1", outer="", inner="", unit=SECONDS):
    """A spectrum of (m/z, intensity) `points`. `outer` goes into it, and `inner` into its scan."""
    terms = "" if level is None else cv(1000511, "ms level", level)
    terms += cv(1000127, "centroid spectrum") + outer
    arrays = binary_array([mz for mz, _ in points], cv(1000514, "m/z array"))
    arrays += binary_array([height for _, height in points], cv(1000515, "intensity array"))
    return (
        f'<spectrum index="0" id="{name}" defaultArrayLength="{len(points)}">{terms}'
        f'<scanList count="1"><scan>{cv(1000016, "scan start time", time, unit)}{inner}</scan>'
        f'</scanList><binaryDataArrayList count="2">{arrays}</binaryDataArrayList></spectrum>\n'
    )


def write_mzml(path, scans):
    Path(path).write_text(
        '<?xml version="1.0"?>\n<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">'
        '<run id="r" defaultInstrumentConfigurationRef="i">'
        f'<spectrumList count="{len(scans)}" defaultDataProcessingRef="d">\n{"".join(scans)}'
        "</spectrumList></run></mzML>\n"
    )
