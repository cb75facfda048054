"""Align mass-spectrometry feature lists into one table.

For LC-MS, `kd_link` or `join_align` links the runs' features. For GC-MS, `gc_deconv` finds each
run's compounds and `hier_align` aligns them. Then `fill_gaps` measures the empty cells, `curate`
filters and corrects the table, and `cluster` groups the ions of one compound. `read_features` and
`write_alignment` read and write files.

Where a function takes `Features`, that is a path, a `FeatureTable`, a pandas DataFrame or an
earlier result; several of these; or a mapping of sample names to them. RTs are in seconds. Warnings
go to the logger ``msalign``.

The functions' examples run on the files of ``make demo``, after:

>>> from glob import glob
>>> import msalign
"""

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


def __dir__() -> list[str]:
    # Without this, `dir` and `help` would miss the names that are not imported yet.
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
