"""The peer: `openms_kd.py OUT.consensusXML IN.featureXML...` with pyopenms' KD linker.

Like the TOPP tool, it skips hulls and subordinates.
"""

import sys

import pyopenms as oms


def main(out, *inputs):
    reader = oms.FeatureXMLFile()
    options = reader.getOptions()
    options.setLoadConvexHull(False)
    options.setLoadSubordinates(False)
    reader.setOptions(options)
    maps, headers = [], {}
    for index, path in enumerate(inputs):
        features = oms.FeatureMap()
        reader.load(path, features)
        header = oms.ColumnHeader()
        header.filename, header.size = path, features.size()
        header.unique_id = features.getUniqueId()
        headers[index] = header
        maps.append(features)
    result = oms.ConsensusMap()
    oms.FeatureGroupingAlgorithmKD().group(maps, result)
    result.setColumnHeaders(headers)
    result.setUniqueIds()
    oms.ConsensusXMLFile().store(out, result)


if __name__ == "__main__":
    main(*sys.argv[1:])
