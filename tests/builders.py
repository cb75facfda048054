"""Short ways to make inputs and to look at results."""

import csv
from collections import defaultdict
from pathlib import Path

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, offsets_of
from msalign.model.cells import TableCells
from msalign.model.features import TEXT_ID, FeatureTable, Sample


def sample_table(name, mz, rt, intensity=None, meta=None, **more):
    intensity = np.full(len(mz), 1000.0) if intensity is None else intensity
    meta = {key: np.array(values, TEXT) for key, values in (meta or {}).items()}
    return FeatureTable.of_sample(Sample(name, name), mz, rt, intensity, meta=meta, **more)


def aligned_table(names, mz, rt, samples, intensity, sample_rt=None):
    """The matrices are by row and sample, with NaN for missing."""
    is_present = ~np.isnan(intensity)
    starts = offsets_of(is_present.sum(axis=1))
    cells = TableCells(starts, np.nonzero(is_present)[1], intensity[is_present])
    rows = sample_table("table", mz, rt, meta={TEXT_ID: names})
    samples = [Sample(name, name) for name in samples]
    return AlignedTable.of_rows(rows, samples, cells, stated_rt=sample_rt)


def partition(labels, items=None):
    groups = defaultdict(set)
    for item, label in zip(range(len(labels)) if items is None else items, labels, strict=True):
        groups[label].add(item)
    return set(map(frozenset, groups.values()))


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="," if Path(path).suffix == ".csv" else "\t"))


def feature(id="f_1", rt=100.0, mz=200.0, intensity=1000.0, inside=""):
    identifier = "" if id is None else f' id="{id}"'
    return (
        f'<feature{identifier}>\n<position dim="0">{rt}</position><position dim="1">{mz}</position>'
        f"\n<intensity>{intensity}</intensity>{inside}</feature>\n"
    )


def param(name, value, kind="string"):
    return f'<UserParam type="{kind}" name="{name}" value="{value}"/>'


def feature_xml(*features, header="", encoding="UTF-8"):
    return (
        f'<?xml version="1.0" encoding="{encoding}"?>\n<featureMap version="1.9" id="fm_7">{header}'
        f'\n<featureList count="{len(features)}">\n{"".join(features)}</featureList>\n'
        "</featureMap>\n"
    )


def identification_run(accession, group=""):
    return (
        '<IdentificationRun id="PI_0" date="2020-01-02T03:04:05" search_engine="e" '
        'search_engine_version="1"><SearchParameters db="" db_version="" mass_type="monoisotopic" '
        'charges="" precursor_peak_tolerance="0" peak_mass_tolerance="0"/>'
        '<ProteinIdentification score_type="s" higher_score_better="true">'
        f'<ProteinHit id="PH_0" accession="{accession}" score="1" sequence=""/>{group}'
        "</ProteinIdentification></IdentificationRun>"
    )


def peptide(sequence, tag="PeptideIdentification", inside=""):
    return (
        f'<{tag} identification_run_ref="PI_0" score_type="s" higher_score_better="true">'
        f'<PeptideHit score="1" sequence="{sequence}" charge="2" protein_refs="PH_0">{inside}'
        f"</PeptideHit></{tag}>"
    )
