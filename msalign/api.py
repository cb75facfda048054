"""The Python interface. `msalign` exports these names; everything else may change."""

import os
from collections.abc import Iterable, Mapping, Sequence

from msalign.core.workers import Workers
from msalign.io.features import read_inputs
from msalign.io.names import require_format
from msalign.io.outputs import Outputs
from msalign.io.results import ResultWriter
from msalign.model.alignment import Alignment
from msalign.model.features import FeatureTable
from msalign.params.common import AlignerSettings
from msalign.params.declaration import from_mapping, parameters_of
from msalign.params.kd_link import KdLinkParameters
from msalign.tools.kd_link import link_features

Path = str | os.PathLike[str]


def read_features(paths: Path | Iterable[Path], *, threads: int = 1) -> FeatureTable:
    """Read featureXML, consensusXML or table files into one table."""
    several = [paths] if isinstance(paths, str | os.PathLike) else paths
    return read_inputs([os.fspath(path) for path in several], Workers(threads))


def kd_link(
    features: FeatureTable,
    parameters: Mapping[str, object] | None = None,
    *,
    fractions: Sequence[object] | None = None,
    keep_subelements: bool = False,
    threads: int = 1,
) -> Alignment:
    """Link features across samples.

    `parameters` has the keys under `algorithm:`, such as `{"link:rt_tol": 20}`. With `fractions`
    (one value per sample), only samples with equal values are linked.
    """
    features = features if keep_subelements else features.without_members()
    checked = from_mapping(KdLinkParameters, parameters or {})
    return link_features(features, checked, Workers(threads), fractions)


def write_alignment(alignment: Alignment, path: Path, *, long: bool = False) -> None:
    """Write consensusXML, CSV or TSV by the extension; with `long`, a line per feature."""
    name = os.fspath(path)
    require_format(
        name, parameters_of(AlignerSettings)["out_long" if long else "out"].formats, "it"
    )
    writer = ResultWriter(alignment, Workers())
    with Outputs() as outputs:
        outputs.reserve(name)
        outputs.write(name, writer.long(name) if long else writer.main(name))
