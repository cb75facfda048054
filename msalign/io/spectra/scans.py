"""Reading the scans of `-spectra` files for their features, and writing the best as MGF.

The result is a `Scans`: some spectra, and in `scan_of` the index of each feature's spectrum.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from msalign.core.cohort.table import GroupTable
from msalign.core.spectra.scans import ScanList, match_scans
from msalign.errors import IllegalParameter
from msalign.io.files import limits
from msalign.io.files.outputs import Chunk
from msalign.io.files.source import open_source
from msalign.io.files.text import decode
from msalign.io.spectra.entries import Entry
from msalign.io.spectra.mgf import mgf_entries, mgf_entry
from msalign.io.spectra.raw_xml import read_raw_xml
from msalign.io.units import SECONDS_PER_MINUTE
from msalign.io.xml.parser import looks_like_xml
from msalign.model.arrays import Ints, offsets_of
from msalign.model.features import FeatureTable
from msalign.model.spectra import Scans, Spectra
from msalign.params.join_align import SpectraParameters
from msalign.runtime.log import get_logger
from msalign.runtime.workers import Workers

log = get_logger(__name__)

# In `scan_of`, for a feature without a scan.
_NO_SCAN = -1


def read_scans(
    paths: Sequence[str], features: FeatureTable, parameters: SpectraParameters, workers: Workers
) -> Scans:
    """Return the scans that belong to the features, from one mzML or MGF file for each sample.

    The features are ordered by sample, and `paths` has the same order.
    """
    if len(paths) != len(features.samples):
        raise IllegalParameter(
            f"-spectra names {len(paths)} files for {len(features.samples)} inputs; give one each"
        )
    starts = offsets_of(features.sample_sizes)

    def read_sample(sample: int) -> Scans:
        sample_features = features.take(np.arange(starts[sample], starts[sample + 1]))
        name = features.samples[sample].name
        return _read_matching_scans(paths[sample], sample_features, name, parameters)

    return _joined(list(workers.map(read_sample, range(len(paths)), "reading spectra")))


def _read_matching_scans(
    path: str, features: FeatureTable, sample_name: str, parameters: SpectraParameters
) -> Scans:
    """Return those of a file's scans that match one sample's features, and log how many do."""
    scans = _read_scan_list(path, parameters.ms_level)
    scan_of = match_scans(features, scans, parameters.precursor_mz_tol, parameters.precursor_rt_tol)
    has_scan = scan_of >= 0
    report = log.info if has_scan.any() else log.warning
    report(
        "%s: %d of the %d features of %s have an MS%d scan",
        path,
        has_scan.sum(),
        len(features),
        sample_name,
        parameters.ms_level,
    )
    used_scans, index_among_used = np.unique(scan_of[has_scan], return_inverse=True)
    scan_of[has_scan] = index_among_used
    return Scans(scans.spectra.take(used_scans), scan_of)


def _joined(parts: list[Scans]) -> Scans:
    """Return several samples' scans as one, with `scan_of` counted through all spectra."""
    first_scans = offsets_of(np.array([len(part.spectra.sizes) for part in parts]))[:-1]
    scan_of_parts = [
        np.where(part.scan_of < 0, _NO_SCAN, part.scan_of + first_scan)
        for part, first_scan in zip(parts, first_scans, strict=True)
    ]
    return Scans(Spectra.joined([part.spectra for part in parts]), np.concatenate(scan_of_parts))


def _read_scan_list(path: str, ms_level: int) -> ScanList:
    """Return all scans of one MS level in an mzML, mzXML or MGF file."""
    with open_source(path) as source:
        if looks_like_xml(source.head):
            run = read_raw_xml(source, ms_level)
            if run.is_profile:
                log.warning("%s: holds profile spectra, whose points are taken for peaks", path)
            # A raw run's scans name no features.
            no_ids = [""] * len(run.rt)
            return ScanList(run.spectra, run.rt, run.precursor_mz, no_ids, no_ids)
        entries = mgf_entries(decode(source.whole(limits.TABLE_BYTES), path), path)
    # An entry that does not state its level is taken to have the one asked for.
    return _scan_list_of_entries(
        [entry for entry in entries if entry.text("MSLEVEL") in ("", str(ms_level))]
    )


def _scan_list_of_entries(entries: list[Entry]) -> ScanList:
    """Return MGF entries as scans with RTs in s, and with two fields that may name a feature."""
    seconds = np.array([entry.number("RTINSECONDS", "RETENTION_TIME") for entry in entries], float)
    minutes = np.array([entry.number("RTINMINUTES") for entry in entries], float)
    rt = np.where(np.isnan(seconds), SECONDS_PER_MINUTE * minutes, seconds)
    spectra = Spectra.of_lists([(entry.mz, entry.intensity) for entry in entries])
    precursor_mz = np.array([entry.number("PEPMASS", "PRECURSOR_MZ") for entry in entries], float)
    feature_ids = [entry.text("FEATURE_ID") for entry in entries]
    scan_names = [entry.text("SCANS", "TITLE") for entry in entries]
    return ScanList(spectra, rt, precursor_mz, feature_ids, scan_names)


def scans_mgf(table: GroupTable, scans: Scans, ms_level: int, polarity: str) -> Iterator[Chunk]:
    """Yield an MGF entry with the most intense scan of each group that has any.

    Its SCANS is the group's number, as GNPS needs it. `scans` is for all features of the alignment.
    """
    best_feature = _features_with_best_scan(table, scans)
    for row in np.flatnonzero(best_feature >= 0).tolist():
        fields = {
            "FEATURE_ID": table.number[row],
            "PEPMASS": table.mz[row],
            "SCANS": table.number[row],
            "RTINSECONDS": table.rt[row],
            "MSLEVEL": ms_level,
        }
        charge = table.charge[row]
        # The sign is the only place for the polarity, so with one an unknown charge counts as 1.
        if charge or polarity != "unknown":
            sign = "-" if charge < 0 or polarity == "negative" else "+"
            fields["CHARGE"] = f"{abs(charge) or 1}{sign}"
        scan = scans.scan_of[best_feature[row]]
        yield mgf_entry(fields, *scans.spectra.peaks(scan))


def _features_with_best_scan(table: GroupTable, scans: Scans) -> Ints:
    """Return for each row the feature whose scan has the largest total intensity; -1 for none."""
    # _NO_SCAN indexes the appended NaN.
    total_of_feature = np.append(scans.spectra.totals, np.nan)[scans.scan_of]
    best_of_group = table.alignment.grouping.best(total_of_feature)
    # The table may lack some of the alignment's groups. They are numbered from 1, unless an
    # extended result has given them its own ids.
    group_ids = table.alignment.group_ids
    if group_ids is None:
        return best_of_group[table.number - 1]
    return best_of_group[np.isin(group_ids, table.number)]
