"""The results that Python callers get: the model's, with a way to pandas."""

from dataclasses import fields
from typing import Any, TypeVar

from msalign.core.cohort.groups import group_table
from msalign.io.frames import cluster_frame, group_frame
from msalign.model import alignment, matrix

Exported = TypeVar("Exported")


class Alignment(alignment.Alignment):
    """`group[i]` is the group of feature i of `features`. Groups are numbered from 1."""

    def to_pandas(self, *, long: bool = False) -> Any:
        """The wide table; with `long`, a line per feature."""
        return group_frame(group_table(self), long)


class Clusters(matrix.Clusters):
    """Per feature of `matrix`: its cluster, numbered from 0, and the index of its parent ion."""

    def to_pandas(self, *, long: bool = False) -> Any:
        """A line per feature; with `long`, per feature and sample."""
        return cluster_frame(self, long)


def exported(kind: type[Exported], result: Any) -> Exported:
    return kind(**{field.name: getattr(result, field.name) for field in fields(result)})
