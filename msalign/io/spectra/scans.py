"""The scans of `-spectra` files, matched to features."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from msalign.core.cohort.groups import GroupTable
from msalign.core.spectra.scans import ScanList, match_scans
from msalign.errors import IllegalParameter
from msalign.io.files import limits
from msalign.io.files.outputs import Chunk
from msalign.io.files.source import open_source
from msalign.io.files.text import decode
from msalign.io.spectra.mgf import mgf_entries, mgf_entry
from msalign.io.spectra.raw_xml import read_raw_xml
from msalign.io.xml.parser import looks_like_xml
from msalign.model.arrays import offsets_of
from msalign.model.features import FeatureTable
from msalign.model.spectra import Scans, Spectra
from msalign.params.join_align import SpectraParameters
from msalign.runtime.workers import Workers

log = logging.getLogger(__name__)


def read_scans(
    paths: Sequence[str], features: FeatureTable, parameters: SpectraParameters, workers: Workers
) -> Scans:
    """One file for each of the table's samples. Only the scans that features get are kept."""
    if len(paths) != len(features.samples):
        raise IllegalParameter(
            f"-spectra names {len(paths)} files for {len(features.samples)} inputs; give one each"
        )
    starts = offsets_of(features.sample_sizes)

    def read(index: int) -> Scans:
        listed = features.take(np.arange(starts[index], starts[index + 1]))
        scans = _read_file(paths[index], parameters.ms_level)
        scan_of = match_scans(
            listed, scans, parameters.precursor_mz_tol, parameters.precursor_rt_tol
        )
        found = scan_of >= 0
        log.log(
            logging.INFO if found.any() else logging.WARNING,
            "%s: %d of the %d features of %s have an MS%d scan",
            *(
                paths[index],
                found.sum(),
                len(listed),
                features.samples[index].name,
                parameters.ms_level,
            ),
        )
        used, scan_of[found] = np.unique(scan_of[found], return_inverse=True)
        return Scans(scans.spectra.take(used), scan_of)

    parts = list(workers.map(read, range(len(paths)), "reading spectra"))
    firsts = offsets_of(np.array([len(part.spectra.sizes) for part in parts]))
    shifted = [
        np.where(p.scan_of < 0, -1, p.scan_of + n) for p, n in zip(parts, firsts, strict=False)
    ]
    return Scans(Spectra.joined([part.spectra for part in parts]), np.concatenate(shifted))


def _read_file(path: str, ms_level: int) -> ScanList:
    with open_source(path) as source:
        if looks_like_xml(source.head):
            run = read_raw_xml(source, ms_level)
            if run.is_profile:
                log.warning("%s: holds profile spectra, whose points are taken for peaks", path)
            unnamed = [""] * len(run.rt)
            return ScanList(run.spectra, run.rt, run.precursor_mz, unnamed, unnamed)
        entries = mgf_entries(decode(source.whole(limits.TABLE_BYTES), path), path)
    # An entry that does not state its level is taken to have the one asked for.
    entries = [entry for entry in entries if entry.text("MSLEVEL") in ("", str(ms_level))]
    seconds = np.array([entry.number("RTINSECONDS", "RETENTION_TIME") for entry in entries], float)
    minutes = np.array([entry.number("RTINMINUTES") for entry in entries], float)
    return ScanList(
        Spectra.of_lists([(entry.mz, entry.intensity) for entry in entries]),
        np.where(np.isnan(seconds), 60 * minutes, seconds),
        np.array([entry.number("PEPMASS", "PRECURSOR_MZ") for entry in entries], float),
        [entry.text("FEATURE_ID") for entry in entries],
        [entry.text("SCANS", "TITLE") for entry in entries],
    )


def scans_mgf(table: GroupTable, scans: Scans, ms_level: int, polarity: str) -> Iterator[Chunk]:
    """Each group's most intense scan, with SCANS equal to the group's number, as GNPS wants."""
    totals = np.append(scans.spectra.totals, np.nan)[scans.scan_of]
    best, ids = table.alignment.grouping.best(totals), table.alignment.group_ids
    best = best[table.number - 1 if ids is None else np.isin(ids, table.number)]
    for group in np.flatnonzero(best >= 0).tolist():
        number, charge = table.number[group], table.charge[group]
        fields = {"FEATURE_ID": number, "PEPMASS": table.mz[group], "SCANS": number}
        fields |= {"RTINSECONDS": table.rt[group], "MSLEVEL": ms_level}
        # The sign is the only place for the polarity, so with one an unknown charge counts as 1.
        if charge or polarity != "unknown":
            sign = "-" if charge < 0 or polarity == "negative" else "+"
            fields["CHARGE"] = f"{abs(charge) or 1}{sign}"
        yield mgf_entry(fields, *scans.spectra.peaks(scans.scan_of[best[group]]))
