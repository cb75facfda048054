"""Learning from a cohort, and linking its parts with what was learned.

A cohort is all features of all inputs, which may lie on disk. A *study* is what was learned about
some of its samples, such as those of one fraction. The model *numbers* them in the order of their
names.

A *part* is a range of m/z. The *model* has for each sample a *warp* that corrects its RTs, and its
biases in m/z (as a share) and in intensity. It also has the scatter that remains, a `window` of
tolerances, the samples' `order` from the most typical, and whether each `is_matched` well enough to
be learned from. `Points` are features ordered by `sample`, with their `values` by dimension (m/z,
RT in seconds, log10 intensity) and feature. `hints` are the user's tolerances, with the `rules` on
charge, adduct and mobility.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from msalign.core.adaptive.learning import learn, log_model
from msalign.core.adaptive.linker import Linker
from msalign.core.adaptive.model import Hints, LinkRules, Points, StudyModel
from msalign.core.adaptive.sparse import with_sparse_runs
from msalign.core.adducts import adduct_codes
from msalign.core.cohort.features import Cohort
from msalign.model.arrays import Bools, Floats, Ints, stable_order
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

# Learning looks at about so many features, to save time.
_LEARNING_FEATURES = 300_000
# More than so many of one sample teach nothing new.
_MOST_PER_SAMPLE = 6000
# It takes at least so many of each sample, as long as memory allows.
_FEWEST_PER_SAMPLE = 500
# Learning holds about 900 bytes a feature, so all samples together give no more than this.
_MOST_FEATURES = 1_500_000
# However many samples there are, each gives so many, which a warp needs.
_ENOUGH_FOR_A_WARP = 150
# It takes every n-th m/z band of this width in Da, so that it sees each compound in all samples.
# The width follows the mass defect.
_BAND_WIDTH = 3.0015
# This share of a band is added, so that the cuts fall between the clumps of ions.
_BAND_OFFSET = 0.13
# If the bands hold so many times fewer features than expected, all features are taken.
_TOO_FEW_FACTOR = 3
# After the first sweep has made the groups, so many more settle them.
_SETTLING_SWEEPS = 2
# A sparse run is matched against so many of the most typical runs.
_TYPICAL_RUNS = 2
# The decimals of a link's confidence.
_CONFIDENCE_DECIMALS = 4
# A code that no real charge or adduct has, and that is not 0.
_UNKNOWN_CODE = -(2**40)


@dataclass(frozen=True)
class Study:
    """What was learned about some of a cohort's samples."""

    model: StudyModel
    rules: LinkRules
    # For each sample of the cohort, its number in the model; -1 if it is not in it.
    numbers: Ints

    @property
    def raw_mz_tolerance(self) -> MzTolerance:
        """How far apart the uncorrected m/z of linked features can be, with opposite biases."""
        mz = self.model.window.mz
        return mz._replace(ppm=mz.ppm + 2e6 * float(np.abs(self.model.mz_bias).max()))

    def warp_of(self, sample: int) -> Warp | None:
        """Return the RT correction of one of the cohort's samples."""
        return self.model.warps[self.numbers[sample]]

    def link(self, features: FeatureTable) -> Columns:
        """Return each feature's group, the probability of that, and that of its best other option.

        All features must be of this study's samples. A *sweep* assigns each sample in turn to the
        likeliest groups of the others. `uncross` swaps isomers that are linked against their
        elution order, and `merge` joins near groups that share no sample. A group's label is below
        the number of features.
        """
        points, feature_of_point = _as_points(features, self.numbers, self.rules)
        linker = Linker(points, self.model)
        linker.sweep()
        for _ in range(_SETTLING_SWEEPS):
            linker.uncross()
            linker.sweep()
            linker.merge()
        point_of_feature = np.argsort(feature_of_point)
        return {
            LABEL: linker.group[point_of_feature],
            CONFIDENCE: linker.confidence[point_of_feature].round(_CONFIDENCE_DECIMALS),
            RIVAL: linker.rival[point_of_feature],
        }


def learn_study(cohort: Cohort, samples: Sequence[int], hints: Hints, workers: Workers) -> Study:
    """Learn the model of some of a cohort's samples from some of their features, and log it.

    `learn` links and refits in rounds. A run that does not match, such as a blank, may then get a
    warp from `with_sparse_runs`: that of related runs, or a single shift.
    """
    by_name = sorted(samples, key=lambda sample: cohort.head.samples[sample].name)
    numbers = np.full(len(cohort.head.samples), -1)
    numbers[by_name] = np.arange(len(by_name))
    parts = cohort.parts(None, len(cohort))

    def points_where(is_chosen: Callable[[FeatureTable], Bools]) -> Points:
        def chosen_of_part(index: int) -> FeatureTable:
            table = cohort.load(parts[index]).for_work([ADDUCT], [MOBILITY])
            return table.take(np.flatnonzero(is_chosen(table) & (numbers[table.sample] >= 0)))

        tables = list(cohort.map_over_parts(workers, chosen_of_part, len(parts), ""))
        table = concatenate(tables, same_samples=True)
        # In the inputs' order, so that the result does not depend on how the cohort is cut.
        table = table.take(np.lexsort((table.row, table.sample)))
        points, _ = _as_points(table, numbers, hints.rules)
        return points

    sizes = cohort.sample_sizes[by_name]
    step = _band_step(sizes)
    points = points_where(lambda table: np.floor(table.mz / _BAND_WIDTH + _BAND_OFFSET) % step == 0)
    if step > 1 and len(points.sample) < sizes.sum() / step / _TOO_FEW_FACTOR:
        # The features crowd into a few bands, and those were missed.
        points = points_where(lambda table: np.ones(len(table), bool))
    model = learn(points, len(by_name), hints, workers)

    runs = [cohort.head.samples[sample] for sample in by_name]
    if hints.correct_rt and model.is_matched.any() and not model.is_matched.all():
        is_needed = ~model.is_matched
        is_needed[list(model.order[:_TYPICAL_RUNS])] = True
        whole_runs = points_where(lambda table: is_needed[numbers[table.sample]])
        model = with_sparse_runs(model, whole_runs, runs)
    log_model(model, np.array([run.name for run in runs]), hints)
    return Study(model, hints.rules, numbers)


def _band_step(sample_sizes: Ints) -> int:
    """Return the n for which every n-th m/z band leaves a typical sample the features it needs."""
    sample_count = len(sample_sizes)
    wanted = np.clip(_LEARNING_FEATURES // sample_count, _FEWEST_PER_SAMPLE, _MOST_PER_SAMPLE)
    affordable = max(_MOST_FEATURES // sample_count, _ENOUGH_FOR_A_WARP)
    return max(1, round(float(np.median(sample_sizes)) / min(wanted, affordable)))


def _as_points(features: FeatureTable, numbers: Ints, rules: LinkRules) -> tuple[Points, Ints]:
    """Return the features ordered by their samples' `numbers`, and the index that each had."""
    log_intensity = np.log10(np.where(features.intensity > 0, features.intensity, 1))
    adduct: Ints = np.zeros(len(features), np.int64)
    if rules.adduct_merging != "Any":
        adduct = _codes(adduct_codes(features.text(ADDUCT)), rules.adduct_merging)
    points = Points(
        sample=numbers[features.sample],
        values=np.stack([features.mz, features.rt, log_intensity]),
        charge=_codes(features.charge, rules.charge_merging),
        adduct=adduct,
        mobility=_scaled_mobility(features, rules.mobility_tol),
    )
    order = stable_order(points.sample)
    return points.take(order), order


def _codes(values: Ints, merging: str) -> Ints:
    """Return charges or adducts, of which 0 is unknown, as codes in which 0 links with any other.

    Under `Any` all are 0. Under `Identical`, unknown is a value like any other.
    """
    if merging == "Any":
        return np.zeros(len(values), np.int64)
    codes = values.astype(np.int64)
    if merging == "Identical":
        codes[codes == 0] = _UNKNOWN_CODE
    return codes


def _scaled_mobility(features: FeatureTable, tolerance: float) -> Floats:
    """Return log mobilities, which differ by 1 where their ratio is 1 + `tolerance`.

    They are NaN where unknown, and everywhere if `tolerance` is 0.
    """
    if not tolerance or MOBILITY not in features.numbers:
        return np.full(len(features), np.nan)
    mobility = np.abs(features.numbers[MOBILITY])
    return np.log(np.where(mobility > 0, mobility, np.nan)) / np.log1p(tolerance)
