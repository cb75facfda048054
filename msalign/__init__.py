"""Align mass-spectrometry feature lists into one table."""

from typing import TYPE_CHECKING, Any

from msalign.errors import MsalignError
from msalign.version import VERSION as __version__

if TYPE_CHECKING:
    from msalign.api import (
        Alignment,
        Clusters,
        FeatureTable,
        cluster,
        curate,
        fill_gaps,
        gc_deconv,
        hier_align,
        join_align,
        kd_link,
        read_features,
        write_alignment,
    )

__all__ = [
    "Alignment",
    "Clusters",
    "FeatureTable",
    "MsalignError",
    "__version__",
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


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command's help does not wait for NumPy and numba.
    if name not in __all__:
        raise AttributeError(f"module 'msalign' has no attribute {name!r}")
    from msalign import api

    return getattr(api, name)
