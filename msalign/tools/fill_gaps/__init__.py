"""fill-gaps: measure an aligned result's empty cells in the raw runs.

A *detection* is a cell that a feature finder has reported, a *gap* is a cell without one, and a
*fill* is the value that is measured for a gap.

1. `detections` lists the detections and gaps of each run in its `tasks`, and `expected_positions`
   learns from the detections at which m/z and RT each run should show each row.
2. `survey` finds the `settings`, such as the peak width and m/z tolerance, in one run, the *pilot*.
3. `runs` finds each run's `offsets` from its list, measures its detections again, and makes
   `targets` of the gaps within its `coverage`. The search for them is in `peaks`, which reads
   `traces` of `points`, puts a peak and its `background` to the `peak_tests`, checks a GC row's
   `qualifiers`, and takes the `measures`.
4. `calibration` learns how those measures give the feature finder's intensities, and `wrong_runs`
   finds the files that do not fit their samples.
5. `acceptance` turns the peaks that were found into fills, unless they are `isotopes` or
   `fragments` of other rows, and `merging` puts them into the table.

A *trace* is the intensity of one m/z over a run's scans. The `TraceSettings` say how all are read:
with nominal masses or within some ppm, and at which peak width.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from msalign.core.aligned import corrections
from msalign.core.drift.warp import warped
from msalign.errors import IncompatibleData
from msalign.model.aligned import AlignedTable
from msalign.model.features import MOBILITY, ROW_SPECTRUM
from msalign.model.fills import Filling, Fills, Gaps
from msalign.params.declaration import as_record
from msalign.params.fill_gaps import FillGapsParameters
from msalign.runtime.budget import MemoryLimit
from msalign.runtime.log import get_logger, muted
from msalign.runtime.workers import Lazy, Workers
from msalign.tools.fill_gaps.acceptance import accept_fills
from msalign.tools.fill_gaps.detections import Detections
from msalign.tools.fill_gaps.merging import with_fills
from msalign.tools.fill_gaps.offsets import Offsets
from msalign.tools.fill_gaps.runs import Reader, measure_run, traces_around
from msalign.tools.fill_gaps.settings import TraceSettings
from msalign.tools.fill_gaps.survey import learn_trace_settings
from msalign.tools.fill_gaps.wrong_runs import (
    CalibratedRuns,
    calibrate_without_wrong_runs,
    refuse_wrong_runs,
)

log = get_logger(__name__)

# The memory that pyopenms and SciPy take.
_LIBRARY_BYTES = 60 << 20
# The memory, beside the table itself, for each of its values.
_VALUE_BYTES = 115
# The memory for each fill.
_FILL_BYTES = 165
# The memory for why a gap stays empty.
_GAP_BYTES = 3
# The memory for each centroid of a run while it is read and searched.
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
    """Measure a table's empty cells in the runs at `paths`: one for each sample, or "" for none.

    A run that does not fit its sample's detections is an error, or with `force` is left unfilled.

    The result has the table with the fills marked among its cells; the fills alone, each with its
    row, sample, m/z, RT and an intensity on the feature finder's scale; why each other cell stays
    empty; and a function that reads traces for the report.
    """
    _check_table(table)
    fills, gaps, settings, offsets = _find_fills(
        table, paths, read, parameters, workers, memory, force
    )
    counts = gaps.counts()
    empty_count = sum(count for _, count in counts)
    log.info("filled %d of %d empty cells", len(fills.row), len(fills.row) + empty_count)
    for reason, count in counts:
        log.info("  %9d stay empty: %s", count, reason.explanation)
    return Filling(
        table=with_fills(table, fills).after("fill-gaps", as_record(parameters)),
        fills=fills,
        gaps=gaps,
        traces=partial(traces_around, paths, read, settings, offsets),
    )


def _find_fills(
    table: AlignedTable,
    paths: Sequence[str],
    read: Reader,
    parameters: FillGapsParameters,
    workers: Workers,
    memory: MemoryLimit,
    force: bool,
) -> tuple[Fills, Gaps, TraceSettings, dict[int, Offsets]]:
    """Return the fills, why the other cells stay empty, and how and where the traces were read.

    This is a function of its own so that its arrays are freed before the table grows.
    """
    memory.expect(_bytes_needed(table), table.label)
    detections = Detections(table, paths)
    pilots = _possible_pilots(detections)
    pilot = pilots.pop(0)
    settings, runs = _measure_runs(detections, pilot, read, parameters, workers, memory)
    # What a wrong pilot has taught is void. It may even have made all other runs look wrong.
    fitting = [sample for sample in pilots if sample not in runs.faults] or pilots[:1]
    while pilot in runs.faults and fitting:
        pilot = fitting[0]
        pilots.remove(pilot)
        settings, runs = _measure_runs(detections, pilot, read, parameters, workers, memory)
        fitting = [sample for sample in pilots if sample not in runs.faults]
    refuse_wrong_runs(detections, runs.faults, force=force)

    masses = "nominal masses" if settings.is_nominal else f"traces within {settings.ppm:.2g} ppm"
    log.info(
        "%s shows peaks %.2g s wide, and %s", detections.names[pilot], settings.peak_width, masses
    )
    log.info("the intensities are calibrated on each peak's %s", runs.calibration)
    offsets = {sample: result.offsets for sample, result in runs.results.items()}
    if settings.has_own_rts:
        _warn_of_moved_lists(detections, offsets)
    return *accept_fills(detections, runs, settings, parameters.min_snr), settings, offsets


def _possible_pilots(detections: Detections) -> list[int]:
    """Return the samples with a run and detections, in the order in which they are tried.

    The first is at the upper quartile by its number of detections, so that it is no blank.
    """
    counts = detections.runs.sizes
    samples = [sample for sample, path in enumerate(detections.paths) if path]
    ranked = sorted(samples, key=lambda sample: (counts[sample], detections.names[sample]))
    quartile = 3 * len(ranked) // 4
    pilots = [sample for sample in ranked[quartile:] + ranked[:quartile][::-1] if counts[sample]]
    if not pilots:
        name = detections.names[ranked[-1]]
        raise IncompatibleData(f"{name} has no detected features to learn from; give more runs")
    return pilots


def _measure_runs(
    detections: Detections,
    pilot: int,
    read: Reader,
    parameters: FillGapsParameters,
    workers: Workers,
    memory: MemoryLimit,
) -> tuple[TraceSettings, CalibratedRuns]:
    """Learn from the `pilot` sample's run how to read traces, and then measure all runs so."""
    with muted():
        run = read(detections.paths[pilot])
    settings = learn_trace_settings(run, detections, pilot, parameters)
    run_bytes = len(run.spectra.mz) * _POINT_BYTES
    del run
    held_bytes = _bytes_needed(detections.table)
    memory.expect(held_bytes + run_bytes, detections.table.label)
    workers = workers.at_most(max(1, memory.spare(held_bytes) // max(run_bytes, 1)))

    samples = [sample for sample, path in enumerate(detections.paths) if path]
    # A task lists one run's detections and gaps. Each is made only when a worker is free for it.
    tasks = Lazy(lambda index: detections.task(samples[index]), len(samples))
    measure = partial(measure_run, read, settings, parameters)
    results = zip(samples, workers.distribute(measure, tasks, "measuring"), strict=True)
    return settings, calibrate_without_wrong_runs(detections, results)


def _warn_of_moved_lists(detections: Detections, offsets: dict[int, Offsets]) -> None:
    """Warn of each list whose RTs had to be followed back to its run's."""
    for sample, (_, warp, _) in offsets.items():
        if warp:
            rt = detections.rt(detections.of_sample(sample))
            log.warning(
                "%s: its features are listed up to about %.0f s from their peaks in %s",
                detections.names[sample],
                np.abs(warped(warp, rt) - rt).max(),
                detections.paths[sample],
            )


def _check_table(table: AlignedTable) -> None:
    """Refuse a table that does not say where to look, and warn of one that will fill badly."""
    if not table.mz.any():
        raise IncompatibleData(f"{table.label}: has no m/z values to look for")
    if not table.rt.any():
        raise IncompatibleData(f"{table.label}: has no RTs at which to look")
    if MOBILITY in table.numbers and np.isfinite(table.numbers[MOBILITY]).any():
        log.warning(
            "%s: its ion mobilities are not used, so a fill may come from an ion of another "
            "mobility; rows that differ only in it stay unfilled",
            table.label,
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


def _bytes_needed(table: AlignedTable) -> int:
    """Return about how much memory the work takes, apart from the runs."""
    values = len(table.cells)
    gaps = max(len(table) * len(table.samples) - values, 0)
    # Most gaps of a sparse table stay empty, so at most as many fills as values are expected.
    fills = min(gaps, values)
    work_bytes = _VALUE_BYTES * values + _FILL_BYTES * fills + _GAP_BYTES * gaps
    return _LIBRARY_BYTES + table.nbytes + work_bytes
