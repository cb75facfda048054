"""Measure an aligned result's empty cells in the raw runs."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from msalign.core.cohort.reopened import reopened
from msalign.errors import IncompatibleData, listed
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints, order_within, stable_order
from msalign.model.features import FILLED, ROW_SPECTRUM, FeatureTable, Members, concatenate
from msalign.model.fills import Filling, Fills
from msalign.model.run import Run
from msalign.model.spectra import Spectra
from msalign.params.declaration import as_record
from msalign.params.fill_gaps import FillGapsParameters
from msalign.runtime.budget import Budget
from msalign.runtime.workers import Lazy, Workers
from msalign.tools.fill_gaps import peaks
from msalign.tools.fill_gaps.amounts import Scale, learn_scale, wrong_runs
from msalign.tools.fill_gaps.places import learn_places, medians
from msalign.tools.fill_gaps.runs import Measured, Task, measure_run
from msalign.tools.fill_gaps.survey import Optics, learn_optics, signal_of

log = logging.getLogger(__name__)

Reader = Callable[[str], Run]
_CAUSES = {
    peaks.OUTSIDE: "the run has no scan at that time",
    peaks.NO_SIGNAL: "no signal at that m/z and time",
    peaks.NO_PEAK: "signal, but no peak",
    peaks.OTHER_IONS: "the row's other ions disagree",
    peaks.OWNED: "the peak belongs to another row",
}
_NO_RUN, _TOO_LARGE = "the sample has no run", "far larger than any detected in the row"
# A finder would not have missed a peak of this multiple of a row's largest: it is something else.
_LARGEST_MULTIPLE = 10.0
# A GC row is checked on so many other ions, with at least this share of its base peak.
_OTHER_IONS, _STRONG_ION = 6, 0.05


class _Detections:
    """A result's detected members, and each run's task."""

    def __init__(self, table: FeatureTable, inside: Members, paths: Sequence[str]) -> None:
        self.paths, self.names = paths, [sample.name for sample in inside.table.samples]
        detected = np.flatnonzero(~inside.table.is_filled & (inside.table.mz > 0))
        self.members = inside.table.take(detected)
        self.rows = Grouping(inside.parent[detected], len(table))
        self.runs = Grouping(self.members.sample, len(paths))
        members = self.members
        self.places = learn_places(self.rows, members.sample, len(paths), members.mz, members.rt)
        self._ions = _other_ions(table.spectrum(ROW_SPECTRUM), self.places.mz)
        # The row that most samples vouch for has the first claim to a peak.
        self._claims = stable_order(self.rows.sizes.max() - self.rows.sizes)[
            : np.count_nonzero(self.rows.sizes)
        ]

    def detected(self, sample: int) -> slice:
        return slice(self.runs.starts[sample], self.runs.starts[sample + 1])

    def gaps(self, sample: int) -> Ints:
        is_empty = np.ones(self.rows.count, bool)
        is_empty[self.rows.label[self.detected(sample)]] = False
        return self._claims[is_empty[self._claims]]

    def task(self, sample: int, optics: Optics, mz_scatter: Floats) -> Task:
        members, places, gaps = self.members, self.places, self.gaps(sample)
        detected = self.detected(sample)
        return Task(
            self.names[sample],
            self.paths[sample],
            members.mz[detected],
            members.rt[detected],
            members.intensity[detected],
            optics.tolerance(members.mz[detected], mz_scatter[self.rows.label[detected]]),
            places.mz[gaps] * places.mz_factor[sample],
            optics.tolerance(places.mz[gaps], mz_scatter[gaps]),
            places.rt_in(sample, gaps),
            places.rt_scatter[gaps],
            self.rows.sizes[gaps],
            self._ions.take(gaps),
        )


def fill_from_runs(
    table: FeatureTable,
    paths: Sequence[str],
    read: Reader,
    parameters: FillGapsParameters,
    workers: Workers,
    budget: Budget,
    *,
    force: bool = False,
) -> Filling:
    """`paths` has each sample's run, or nothing. `force` goes on without the wrong runs."""
    inside = _with_positions(table)
    study = _Detections(table, inside, paths)
    samples = [sample for sample, path in enumerate(paths) if path]
    optics, points = _pilot(study, samples, read, parameters)
    mz_scatter = study.places.mz_scatter * np.isnan(parameters.mz_tol_ppm)
    tasks = Lazy(lambda index: study.task(samples[index], optics, mz_scatter), len(samples))
    work = partial(_measure, read, optics, parameters)
    results = workers.at_most(budget.runs(points, len(inside.table))).distribute(
        work, tasks, "measuring"
    )
    measured = dict(zip(samples, results, strict=True))
    scale = _without_wrong_runs(study, measured, force)
    log.info("the intensities are calibrated on each peak's %s", scale)
    fills, causes = _accepted(study, inside, measured, scale)
    alignment = reopened(table, _with_fills(inside, fills), "fill-gaps", as_record(parameters))
    return Filling(alignment, fills, causes, partial(_traces, study, read, optics))


def _with_positions(table: FeatureTable) -> Members:
    inside, sample = table.members, table.samples[0]
    if inside is None or len(table.samples) > 1:
        raise IncompatibleData("fill-gaps takes one aligned result; link the feature lists first")
    if not inside.table.mz.any():
        raise IncompatibleData(f"{sample.path or sample.name}: has no m/z values to look for")
    is_wide = sample.format not in ("", "consensusXML") and "long" not in sample.format
    if is_wide and (inside.table.rt == table.rt[inside.parent]).all():
        raise IncompatibleData(
            f"{sample.path}: has no RT for each sample; give the consensusXML or the long table"
        )
    if sample.made_by == "msalign hier-align" and ROW_SPECTRUM not in table.spectra:
        log.warning(
            "%s: has no spectra, so fills are not checked on other ions; align again", sample.path
        )
    return inside


def _other_ions(spectra: Spectra, mz: Floats) -> Spectra:
    """Each row's strongest ions beside its quantifier, as shares of that."""
    owner, quantifier = spectra.owner, spectra.intensity_near(mz)
    order = order_within(owner, -spectra.intensity)
    kept = order[np.arange(len(order)) - spectra.starts[owner] <= _OTHER_IONS]
    owner, masses, heights = owner[kept], spectra.mz[kept], spectra.intensity[kept]
    is_other = (np.abs(masses - mz[owner]) > 0.5) & (quantifier[owner] > 0)
    is_other &= heights >= _STRONG_ION * spectra.base_peaks()[1][owner]
    owner = owner[is_other]
    return Spectra.of_peaks(owner, masses[is_other], heights[is_other] / quantifier[owner], len(mz))


def _pilot(
    study: _Detections, samples: list[int], read: Reader, parameters: FillGapsParameters
) -> tuple[Optics, int]:
    """All runs are read alike, as one of the fuller ones shows. Also its number of points."""
    ranked = sorted(samples, key=lambda sample: (study.runs.sizes[sample], study.names[sample]))
    sample = ranked[3 * len(ranked) // 4]
    name, detected = study.names[sample], study.detected(sample)
    if not study.runs.sizes[sample]:
        raise IncompatibleData(f"{name} has no detected features to learn from; give more runs")
    run, scatter = read(study.paths[sample]), float(np.median(study.places.mz_scatter))
    optics = learn_optics(
        run, study.members.mz[detected], study.members.rt[detected], scatter, parameters
    )
    masses = "nominal masses" if optics.is_nominal else f"traces within {optics.ppm:.2g} ppm"
    log.info("%s shows peaks %.2g s wide, and %s", name, optics.width, masses)
    return optics, len(run.spectra.mz)


def _measure(read: Reader, optics: Optics, parameters: FillGapsParameters, task: Task) -> Measured:
    return measure_run(read(task.path), task, optics, parameters)


def _without_wrong_runs(study: _Detections, measured: dict[int, Measured], force: bool) -> Scale:
    """Takes those out of `measured`, and returns the scale of the rest."""
    measures = np.full((len(study.members), peaks.MEASURES), np.nan, np.float32)
    for sample, result in measured.items():
        measures[study.detected(sample)] = result.detected
    scale = learn_scale(measures, study.members.intensity, study.rows, study.runs)
    wrong = wrong_runs(measures, study.members.intensity, study.rows, study.runs, scale)
    wrong = {sample: fault for sample, fault in wrong.items() if sample in measured}
    if not wrong:
        return scale
    faults = listed(
        [
            f"{study.paths[sample]} {fault} of {study.names[sample]}"
            for sample, fault in wrong.items()
        ],
        3,
    )
    if not force:
        raise IncompatibleData(f"{faults}; give the right file, or -force to leave it unfilled")
    log.warning("left unfilled, since %s", faults)
    for sample in wrong:
        del measured[sample]
    return _without_wrong_runs(study, measured, force)


def _accepted(
    study: _Detections, inside: Members, measured: dict[int, Measured], scale: Scale
) -> tuple[Fills, list[tuple[str, int]]]:
    """Logs why the other cells stay empty. A cell that was filled before keeps its value."""
    largest, widths = np.zeros(study.rows.count), np.full(len(study.members), np.nan)
    np.maximum.at(largest, study.rows.label, study.members.intensity)
    for sample, result in measured.items():
        widths[study.detected(sample)] = result.detected[:, peaks.WIDTH]
    known = widths > 0
    row_width = medians(Grouping(study.rows.label[known], study.rows.count), widths[known])
    causes, parts = Counter[str](), [Fills.none()]
    for sample, members in enumerate(Grouping(inside.table.sample, len(study.paths)).items()):
        gaps = study.gaps(sample)
        is_empty = ~np.isin(gaps, inside.parent[members])
        if sample not in measured:
            causes[_NO_RUN] += int(is_empty.sum())
            continue
        result = measured[sample]
        causes.update(
            {text: int((result.outcome[is_empty] == code).sum()) for code, text in _CAUSES.items()}
        )
        found = result.outcome == peaks.FOUND
        row, measures, is_new = gaps[found], result.fills, is_empty[found]
        samples = np.full(len(row), sample)
        intensity = scale.intensity(measures, row, samples)
        is_sound = (intensity > 0) & np.isfinite(measures[:, peaks.APEX_MZ])
        is_large = intensity > _LARGEST_MULTIPLE * largest[row]
        causes[_CAUSES[peaks.NO_PEAK]] += int((is_new & ~is_sound).sum())
        causes[_TOO_LARGE] += int((is_new & is_sound & is_large).sum())
        with np.errstate(all="ignore"):
            doubt = _doubt(result, row_width[row], intensity / largest[row])
        fills = Fills(
            row, samples, measures[:, peaks.APEX_MZ], measures[:, peaks.APEX_RT], intensity, doubt
        )
        parts.append(Fills._make(column[is_new & is_sound & ~is_large] for column in fills))
    fills = Fills._make(map(np.concatenate, zip(*parts, strict=True)))
    log.info("filled %d of %d empty cells", len(fills.row), len(fills.row) + causes.total())
    for cause, count in (+causes).most_common():
        log.info("  %9d stay empty: %s", count, cause)
    return fills, (+causes).most_common()


def _doubt(result: Measured, row_width: Floats, multiple: Floats) -> Floats:
    """Grows with the RT error, a width unlike the row's, the noise, and a size beyond the row's."""
    unlike = np.nan_to_num(np.abs(np.log(result.fills[:, peaks.WIDTH] / row_width)))
    noise = 3 / result.fills[:, peaks.SNR]
    return np.abs(result.rt_error) + unlike + noise + np.log(np.maximum(multiple, 1))


def _with_fills(inside: Members, fills: Fills) -> Members:
    count, old = len(fills.row), inside.table
    charge = np.zeros(inside.parent.max() + 1, np.int64)
    charge[inside.parent[old.charge != 0]] = old.charge[old.charge != 0]
    new = FeatureTable(
        old.samples,
        fills.sample,
        np.full(count, -1),
        np.zeros(count, np.uint64),
        fills.mz,
        fills.rt,
        fills.intensity,
        charge[fills.row],
        np.zeros(count),
        numbers={FILLED: np.ones(count)},
    )
    old = replace(old, numbers={**old.numbers, FILLED: old.is_filled * 1.0})
    both, parent = concatenate([old, new], same_samples=True), np.append(inside.parent, fills.row)
    order = stable_order(both.sample)
    return Members(both.take(order), parent[order], inside.parent_sample)


def _traces(
    study: _Detections, read: Reader, optics: Optics, sample: int, mz: Floats, rt: Floats
) -> list[tuple[Floats, Floats]]:
    """The times and intensities around these places in one run; none without the run."""
    if not study.paths[sample]:
        return [(np.zeros(0), np.zeros(0))] * len(mz)
    signal, traces = signal_of(read(study.paths[sample]), optics), []
    for mass, time in zip(mz, rt, strict=True):
        scans = np.flatnonzero(np.abs(signal.rt - time) <= 5 * optics.width)
        wanted = np.full(len(scans), mass)
        points = peaks.tallest_points(signal.spectra, scans, wanted, optics.tolerance(wanted))
        traces.append((signal.rt[scans], np.where(points < 0, 0, signal.spectra.intensity[points])))
    return traces
