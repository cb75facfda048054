"""The Python interface. `msalign` exports these names; everything else may change."""

from msalign.api.aligning import gc_deconv, hier_align, join_align, kd_link
from msalign.api.files import read_features, write_alignment
from msalign.api.later_steps import cluster, curate, fill_gaps
from msalign.api.results import Alignment, Clusters
from msalign.model.features import FeatureTable

__all__ = [
    "Alignment",
    "Clusters",
    "FeatureTable",
    "cluster",
    "curate",
    "fill_gaps",
    "gc_deconv",
    "hier_align",
    "join_align",
    "kd_link",
    "read_features",
    "write_alignment",
]
