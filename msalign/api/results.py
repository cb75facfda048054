"""The results that Python callers get: views of the model's, with a way to pandas."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from msalign.api.advice import advising_arguments
from msalign.api.strictness import obeying_strict
from msalign.core.cohort.groups import group_table
from msalign.io.frames import cluster_frame, group_frame
from msalign.io.tables.alignment_out import Result
from msalign.model import alignment, clusters
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats, Ints
from msalign.model.features import FeatureTable

if TYPE_CHECKING:
    import pandas

Exported = TypeVar("Exported")


@dataclass(frozen=True, eq=False)
class AlignedFeatures(FeatureTable):
    """An aligned table's rows as features. The steps after linking take the table itself."""

    aligned: AlignedTable | None = None

    @classmethod
    def of(cls, table: AlignedTable, features: FeatureTable) -> "AlignedFeatures":
        """Return the features together with the table whose rows they are."""
        values = {field.name: getattr(features, field.name) for field in fields(FeatureTable)}
        return cls(**values, aligned=table)


class Alignment(alignment.Alignment):
    """What an aligner, `fill_gaps` or `curate` returns.

    Attributes
    ----------
    features : FeatureTable
        The features that were linked. After `fill_gaps` and `curate`, they are the rows.
    group : array of int
        The group of each feature, numbered from 1. After `fill_gaps` and `curate` it only counts
        the rows, whose ids stay as they were: those are ``features.feature_id``, and the column
        ``group`` of `to_pandas`.
    """

    @advising_arguments
    @obeying_strict
    def to_pandas(self, *, long: bool = False, strict: bool = False) -> "pandas.DataFrame":
        """Return the result as the table that the command line writes.

        Parameters
        ----------
        long : bool
            False gives a line for each group and a column for each sample. True gives a line for
            each feature.
        strict : bool
            Whether any warning raises a `MsalignError` with the ``exit_code`` 13.

        Returns
        -------
        pandas.DataFrame
        """
        return group_frame(result_of(self), long)


class TableAlignment(Alignment):
    """The result of a step after linking. Its features are the rows, each a group of its own."""

    aligned: AlignedTable

    def __init__(self, table: AlignedTable) -> None:
        step = table.history[-1]
        object.__setattr__(self, "aligned", table)
        object.__setattr__(self, "tool", step.software.removeprefix("msalign "))
        object.__setattr__(self, "parameters", step.parameters)

    # Made on first use, since they take several times the table's memory.
    @cached_property
    def features(self) -> FeatureTable:
        return AlignedFeatures.of(self.aligned, self.aligned.as_features())

    @cached_property
    def group(self) -> Ints:
        group = np.arange(1, len(self.aligned) + 1)
        group.flags.writeable = False
        return group


def result_of(result: alignment.Alignment) -> Result:
    """Return what the writers take."""
    return result.aligned if isinstance(result, TableAlignment) else group_table(result)


class Matrix(NamedTuple):
    """The rows that were clustered. Each matrix is by row and sample, with NaN for missing."""

    names: list[str]
    mz: Floats
    rt: Floats
    samples: list[str]
    intensity: Floats
    sample_rt: Floats | None
    sample_mz: Floats | None


class Clusters(clusters.Clusters):
    """What `cluster` returns. Each array has a value for each row of the input.

    Attributes
    ----------
    cluster : array of int
        The row's cluster, numbered from 0.
    parent : array of int
        The index of the row that is its cluster's parent ion.
    labels : mapping of str to array
        What each ion is, by column name, such as ``labels["ion"]``. Ions are named only if
        `cluster` was given a ``polarity``.
    """

    @property
    def matrix(self) -> Matrix:
        """The rows that were clustered, with their `names`."""
        table = self.compared
        return Matrix(
            names=table.names,
            mz=table.mz,
            rt=table.rt,
            samples=[sample.name for sample in table.samples],
            intensity=table.intensity_matrix,
            sample_rt=table.rt_matrix,
            sample_mz=table.mz_matrix,
        )

    @advising_arguments
    @obeying_strict
    def to_pandas(self, *, long: bool = False, strict: bool = False) -> "pandas.DataFrame":
        """Return the clusters as a table.

        Parameters
        ----------
        long : bool
            False gives a line for each row. True gives a line for each row and sample.
        strict : bool
            Whether any warning raises a `MsalignError` with the ``exit_code`` 13.

        Returns
        -------
        pandas.DataFrame
        """
        return cluster_frame(self, long)


def exported(kind: type[Exported], result: Any) -> Exported:
    """Return a result of the model as its public subclass `kind`, with the same arrays."""
    return kind(**{field.name: getattr(result, field.name) for field in fields(result)})
