"""pyopenms as an oracle."""

from pathlib import Path

import numpy as np
import pyopenms as oms
from lxml import etree

from msalign.params.declaration import from_mapping, values_of
from msalign.params.kd_link import KdLinkParameters


def load(path):
    is_consensus = str(path).endswith("consensusXML")
    result = oms.ConsensusMap() if is_consensus else oms.FeatureMap()
    (oms.ConsensusXMLFile() if is_consensus else oms.FeatureXMLFile()).load(str(path), result)
    return result


def assert_valid(path, schema="ConsensusXML_1_7.xsd"):
    xsd = next(Path(oms.__file__).parent.rglob(schema))
    etree.XMLSchema(etree.parse(xsd)).assertValid(etree.parse(path))


def members(consensus):
    return frozenset((h.getMapIndex(), h.getUniqueId()) for h in consensus.getFeatureList())


def peptides(identifications):
    """(map index, sequences, protein accessions) of each, sorted."""
    return sorted(
        (
            found.getMetaValue("map_index") if found.metaValueExists("map_index") else -1,
            [str(hit.getSequence().toString()) for hit in found.getHits()],
            [e.getProteinAccession() for hit in found.getHits() for e in hit.getPeptideEvidences()],
        )
        for found in identifications
    )


def kd_labels(table, parameters):
    """The group that OpenMS's KD linker gives each feature."""
    maps = [oms.FeatureMap() for _ in table.samples]
    columns = (table.sample, table.mz, table.rt, table.intensity, table.charge)
    rows = zip(*(c.tolist() for c in (*columns, table.text("dc_charge_adducts"))), strict=True)
    for number, (sample, mz, rt, intensity, charge, adduct) in enumerate(rows):
        feature = oms.Feature()
        feature.setMZ(mz)
        feature.setRT(rt)
        feature.setIntensity(intensity)
        feature.setCharge(charge)
        feature.setUniqueId(number + 1)
        if adduct:
            feature.setMetaValue("dc_charge_adducts", adduct)
        maps[sample].push_back(feature)
    linker, result = oms.FeatureGroupingAlgorithmKD(), oms.ConsensusMap()
    settings = linker.getDefaults()
    for key, value in values_of(from_mapping(KdLinkParameters, parameters)).items():
        if settings.exists(key):
            settings.setValue(key, str(value).lower() if isinstance(value, bool) else value)
    linker.setParameters(settings)
    linker.group(maps, result)
    labels = np.full(len(table), -1)
    for group, consensus in enumerate(result):
        labels[[number - 1 for _, number in members(consensus)]] = group
    assert labels.min() == 0
    return labels


def lowess_model(x, y, **settings):
    description, given = oms.TransformationDescription(), oms.Param()
    description.setDataPoints([oms.TM_DataPoint(a, b) for a, b in zip(x, y, strict=True)])
    for key, value in settings.items():
        given.setValue(key, str(value).lower() if isinstance(value, bool) else value)
    description.fitModel("lowess", given)
    return np.vectorize(description.apply)
