"""Measure an aligned result's empty cells in the raw runs."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from msalign.core.aligned import corrections
from msalign.core.statistics import group_medians
from msalign.errors import IncompatibleData, listed
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats
from msalign.model.features import ROW_SPECTRUM
from msalign.model.fills import Filling, Fills
from msalign.model.run import Run
from msalign.params.declaration import as_record
from msalign.params.fill_gaps import FillGapsParameters
from msalign.runtime.budget import MemoryLimit
from msalign.runtime.workers import Lazy, Workers
from msalign.tools.fill_gaps import peaks
from msalign.tools.fill_gaps.amounts import Scale, learn_scale, wrong_runs
from msalign.tools.fill_gaps.detections import Detections
from msalign.tools.fill_gaps.merging import with_fills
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
# Memory beside the table: pyopenms and SciPy; each value; each fill; each point of a run.
_LIBRARY_BYTES = 60 << 20
_VALUE_BYTES = 95
_FILL_BYTES = 150
_POINT_BYTES = 100


def fill_from_runs(
    table: AlignedTable,
    paths: Sequence[str],
    read: Reader,
    parameters: FillGapsParameters,
    workers: Workers,
    memory: MemoryLimit,
    *,
    force: bool = False,
) -> Filling:
    """Measure a table's empty cells in the runs at `paths`: one for each sample, or nothing.

    `force` goes on without the runs that are not their samples'.
    """
    _check(table)
    fills, causes, optics = _search(table, paths, read, parameters, workers, memory, force)
    result = with_fills(table, fills).after("fill-gaps", as_record(parameters))
    return Filling(result, fills, causes, partial(_traces, paths, read, optics))


def _search(
    table: AlignedTable,
    paths: Sequence[str],
    read: Reader,
    parameters: FillGapsParameters,
    workers: Workers,
    memory: MemoryLimit,
    force: bool,
) -> tuple[Fills, list[tuple[str, int]], Optics]:
    """Return the fills, why the other cells stay empty, and how the traces were read."""
    held = _bytes_needed(table)
    memory.expect(held, table.label)
    study = Detections(table, paths)
    samples = [sample for sample, path in enumerate(paths) if path]
    optics, points = _pilot(study, samples, read, parameters)
    run_bytes = points * _POINT_BYTES
    memory.expect(held + run_bytes, table.label)
    workers = workers.at_most(max(1, memory.spare(held) // max(run_bytes, 1)))
    mz_scatter = study.places.mz_scatter * np.isnan(parameters.mz_tol_ppm)
    tasks = Lazy(lambda index: study.task(samples[index], optics, mz_scatter), len(samples))
    work = partial(_measure, read, optics, parameters)
    results = zip(samples, workers.distribute(work, tasks, "measuring"), strict=True)
    return *_fills(study, results, force), optics


def _bytes_needed(table: AlignedTable) -> int:
    """Most gaps of a sparse table stay empty, so at most as many fills as values are expected."""
    values = len(table.cells)
    fills = min(max(len(table) * len(table.samples) - values, 0), values)
    return _LIBRARY_BYTES + table.nbytes + _VALUE_BYTES * values + _FILL_BYTES * fills


def _check(table: AlignedTable) -> None:
    origin = table.origin
    if not table.mz.any():
        raise IncompatibleData(f"{table.label}: has no m/z values to look for")
    is_wide = origin.format not in ("", "consensusXML") and "long" not in origin.format
    if is_wide and table.cells.rt is None:
        raise IncompatibleData(
            f"{table.label}: has no RT for each sample; give the consensusXML or the long table"
        )
    is_gc = any(step.software == "msalign hier-align" for step in table.history)
    if is_gc and ROW_SPECTRUM not in table.spectra:
        log.warning(
            "%s: has no spectra, so fills are not checked on other ions; align again", table.label
        )
    if corrections.DRIFT in corrections.corrections_of(table):
        log.warning(
            "%s: its drift is corrected, and that of the fills will not be; run fill-gaps before "
            "curate",
            table.label,
        )


def _pilot(
    study: Detections, samples: list[int], read: Reader, parameters: FillGapsParameters
) -> tuple[Optics, int]:
    """All runs are read alike, as one of the fuller ones shows. Also its number of points."""
    ranked = sorted(samples, key=lambda sample: (study.runs.sizes[sample], study.names[sample]))
    sample = ranked[3 * len(ranked) // 4]
    name, detected = study.names[sample], study.detected(sample)
    if not study.runs.sizes[sample]:
        raise IncompatibleData(f"{name} has no detected features to learn from; give more runs")
    run, scatter = read(study.paths[sample]), float(np.median(study.places.mz_scatter))
    optics = learn_optics(run, study.mz(detected), study.rt(detected), scatter, parameters)
    masses = "nominal masses" if optics.is_nominal else f"traces within {optics.ppm:.2g} ppm"
    log.info("%s shows peaks %.2g s wide, and %s", name, optics.width, masses)
    return optics, len(run.spectra.mz)


def _measure(read: Reader, optics: Optics, parameters: FillGapsParameters, task: Task) -> Measured:
    return measure_run(read(task.path), task, optics, parameters)


def _fills(
    study: Detections, results: Iterable[tuple[int, Measured]], force: bool
) -> tuple[Fills, list[tuple[str, int]]]:
    """Return the fills among each sample's results, and why the other cells stay empty."""
    measures = np.full((len(study.cell), peaks.DETECTED_MEASURES), np.nan, np.float32)
    measured = {}
    for sample, result in results:
        measures[study.detected(sample)] = result.detected
        measured[sample] = result._replace(detected=np.empty(0))
    scale = _without_wrong_runs(study, measured, measures, force)
    log.info("the intensities are calibrated on each peak's %s", scale)
    widths = measures[:, peaks.WIDTH].copy()
    del measures
    return _accepted(study, measured, widths, scale)


def _without_wrong_runs(
    study: Detections, measured: dict[int, Measured], measures: Floats, force: bool
) -> Scale:
    """Takes those out of `measured` and `measures`, and returns the scale of the rest."""
    intensity = study.intensity(slice(None))
    scale = learn_scale(measures, intensity, study.rows, study.runs)
    wrong = wrong_runs(measures, intensity, study.rows, study.runs, scale)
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
        measures[study.detected(sample)] = np.nan
    return _without_wrong_runs(study, measured, measures, force)


def _accepted(
    study: Detections, measured: dict[int, Measured], widths: Floats, scale: Scale
) -> tuple[Fills, list[tuple[str, int]]]:
    """Logs why the other cells stay empty. A cell that was filled before keeps its value."""
    largest = np.zeros(study.rows.count)
    np.maximum.at(largest, study.rows.label, study.intensity(slice(None)))
    known = widths > 0
    row_width = group_medians(Grouping(study.rows.label[known], study.rows.count), widths[known])
    causes, parts = Counter[str](), [Fills.none()]
    for sample, taken in enumerate(study.rows_without_detection()):
        gaps = study.gaps(sample)
        is_empty = ~np.isin(gaps, taken)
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


def _traces(
    paths: Sequence[str], read: Reader, optics: Optics, sample: int, mz: Floats, rt: Floats
) -> list[tuple[Floats, Floats]]:
    """The times and intensities around these places in one run; none without the run."""
    if not paths[sample]:
        return [(np.zeros(0), np.zeros(0))] * len(mz)
    signal, traces = signal_of(read(paths[sample]), optics), []
    for mass, time in zip(mz, rt, strict=True):
        scans = np.flatnonzero(np.abs(signal.rt - time) <= 5 * optics.width)
        wanted = np.full(len(scans), mass)
        points = peaks.tallest_points(signal.spectra, scans, wanted, optics.tolerance(wanted))
        traces.append((signal.rt[scans], np.where(points < 0, 0, signal.spectra.intensity[points])))
    return traces
