"""Learning from a cohort, and linking its parts with what was learned."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from msalign.core.adaptive.learning import learn, log_model
from msalign.core.adaptive.linker import Linker
from msalign.core.adaptive.model import Hints, LinkRules, Points, StudyModel
from msalign.core.adaptive.sparse import with_sparse_runs
from msalign.core.adducts import adduct_codes
from msalign.core.cohort.features import Cohort
from msalign.model.arrays import Bools, Ints, stable_order
from msalign.model.features import (
    ADDUCT,
    CONFIDENCE,
    LABEL,
    MOBILITY,
    RIVAL,
    FeatureTable,
    concatenate,
)
from msalign.model.warp import Warp
from msalign.model.window import MzTolerance
from msalign.runtime.stores import Columns
from msalign.runtime.workers import Workers

# Learning looks at about this many features, but at no fewer than so many per sample.
_LEARNING_FEATURES, _MOST_PER_SAMPLE, _FEWEST_PER_SAMPLE = 300_000, 6000, 500
# Learning holds about 900 bytes a feature, so among thousands of samples each gives fewer.
_MOST_FEATURES, _ENOUGH_FOR_A_WARP = 1_500_000, 150
# It takes every n-th stretch of this m/z width, so that it sees each compound in all samples.
# The width follows the mass defect, and the offset puts the cuts between the clumps of ions.
_STRETCH, _STRETCH_OFFSET = 3.0015, 0.13
# After the first sweep has made the groups, so many more settle them.
_SWEEPS = 2
# A sparse run is matched against so many runs.
_TYPICAL_RUNS = 2


@dataclass(frozen=True)
class Study:
    """What was learned about some of a cohort's samples."""

    model: StudyModel
    rules: LinkRules
    # For each sample of the cohort, its number in the model; -1 if it is not in it.
    numbers: Ints

    @property
    def reach(self) -> MzTolerance:
        mz = self.model.window.mz
        return mz._replace(ppm=mz.ppm + 2e6 * float(np.abs(self.model.mz_bias).max()))

    def warp_of(self, sample: int) -> Warp | None:
        return self.model.warps[self.numbers[sample]]

    def link(self, features: FeatureTable) -> Columns:
        """All features must be of this study's samples."""
        points, order = _points(features, self.numbers, self.rules)
        linker = Linker(points, self.model)
        linker.sweep()
        for _ in range(_SWEEPS):
            linker.uncross()
            linker.sweep()
            linker.merge()
        back = np.argsort(order)
        confidence = linker.confidence[back].round(4)
        return {LABEL: linker.group[back], CONFIDENCE: confidence, RIVAL: linker.rival[back]}


def learn_study(cohort: Cohort, samples: Sequence[int], hints: Hints, workers: Workers) -> Study:
    by_name = sorted(samples, key=lambda sample: cohort.head.samples[sample].name)
    numbers = np.full(len(cohort.head.samples), -1)
    numbers[by_name] = np.arange(len(by_name))
    wanted = np.clip(_LEARNING_FEATURES // len(samples), _FEWEST_PER_SAMPLE, _MOST_PER_SAMPLE)
    wanted = min(wanted, max(_MOST_FEATURES // len(samples), _ENOUGH_FOR_A_WARP))
    every = max(1, round(float(np.median(cohort.sample_sizes[by_name])) / wanted))

    parts = cohort.parts(None, len(cohort))

    def points_where(is_chosen: Callable[[FeatureTable], Bools]) -> Points:
        def chosen(index: int) -> FeatureTable:
            table = cohort.load(parts[index]).for_work([ADDUCT], [MOBILITY])
            return table.take(np.flatnonzero(is_chosen(table) & (numbers[table.sample] >= 0)))

        tables = list(cohort.each(workers, chosen, len(parts), ""))
        table = concatenate(tables, same_samples=True)
        return _points(table.take(np.lexsort((table.row, table.sample))), numbers, hints.rules)[0]

    points = points_where(
        lambda table: np.floor(table.mz / _STRETCH + _STRETCH_OFFSET) % every == 0
    )
    if every > 1 and len(points.sample) < cohort.sample_sizes[by_name].sum() / every / 3:
        # The features crowd into a few stretches, and those were missed.
        points = points_where(lambda table: np.ones(len(table), bool))
    model, runs = (
        learn(points, len(by_name), hints, workers),
        [cohort.head.samples[i] for i in by_name],
    )
    if hints.correct_rt and model.trusted.any() and not model.trusted.all():
        is_needed = ~model.trusted
        is_needed[list(model.order[:_TYPICAL_RUNS])] = True
        model = with_sparse_runs(
            model, points_where(lambda table: is_needed[numbers[table.sample]]), runs
        )
    log_model(model, np.array([run.name for run in runs]), hints)
    return Study(model, hints.rules, numbers)


def _points(features: FeatureTable, numbers: Ints, rules: LinkRules) -> tuple[Points, Ints]:
    """The points, and the feature that each of them is."""

    def codes(values: Ints, mode: str) -> Ints:
        # Under Identical, unknown is a value like any other.
        unknown = -(2**40) if mode == "Identical" else 0
        return np.where(values == 0, unknown, values.astype(np.int64)) * (mode != "Any")

    mobility = np.full(len(features), np.nan)
    if rules.mobility_tol and MOBILITY in features.numbers:
        # On this scale, features more than 1 apart conflict.
        size = np.abs(features.numbers[MOBILITY])
        mobility = np.log(np.where(size > 0, size, np.nan)) / np.log1p(rules.mobility_tol)
    level = np.log10(np.where(features.intensity > 0, features.intensity, 1))
    charge, adduct = codes(features.charge, rules.charge_merging), codes(features.charge, "Any")
    if rules.adduct_merging != "Any":
        adduct = codes(adduct_codes(features.text(ADDUCT)), rules.adduct_merging)
    values = np.stack([features.mz, features.rt, level])
    points = Points(numbers[features.sample], values, charge, adduct, mobility)
    order = stable_order(points.sample)
    return points.take(order), order
