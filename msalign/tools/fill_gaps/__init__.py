"""fill-gaps: measure an aligned result's empty cells in the raw runs.

A *detection* is a cell that a feature finder has reported, a *gap* is a cell without one, and a
*fill* is the value that is measured for a gap.

1. `detections` lists the detections and gaps of each run, and `expected_positions` learns from the
   detections at which m/z and RT each run should show each row.
2. `survey` measures the peak width and the m/z tolerance in one run.
3. `runs` measures each run's detections again, and then searches it for its gaps. The search is in
   `peaks`, which reads the `traces` and takes the `measures` of a peak.
4. `calibration` learns how those measures give the feature finder's intensities, and `wrong_runs`
   finds the files that do not fit their samples.
5. `acceptance` turns the peaks that were found into fills, and `merging` puts them into the table.

A *trace* is the intensity of one m/z over a run's scans. The `TraceSettings` say how all are read:
with nominal masses or within some ppm, and at which peak width.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from msalign.core.aligned import corrections
from msalign.errors import IncompatibleData
from msalign.model.aligned import AlignedTable
from msalign.model.features import ROW_SPECTRUM
from msalign.model.fills import Filling, Fills
from msalign.params.declaration import as_record, is_auto
from msalign.params.fill_gaps import FillGapsParameters
from msalign.runtime.budget import MemoryLimit
from msalign.runtime.log import get_logger
from msalign.runtime.workers import Lazy, Workers
from msalign.tools.fill_gaps.acceptance import Causes, accept_fills
from msalign.tools.fill_gaps.detections import Detections
from msalign.tools.fill_gaps.merging import with_fills
from msalign.tools.fill_gaps.runs import Reader, measure_run, traces_around
from msalign.tools.fill_gaps.survey import TraceSettings, learn_trace_settings
from msalign.tools.fill_gaps.wrong_runs import calibrate_without_wrong_runs

log = get_logger(__name__)

# The memory that pyopenms and SciPy take.
_LIBRARY_BYTES = 60 << 20
# The memory, beside the table itself, for each of its values.
_VALUE_BYTES = 95
# The memory for each fill.
_FILL_BYTES = 150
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
    row, sample, m/z, RT and an intensity on the feature finder's scale; the number of cells that
    stay empty for each cause; and a function that reads traces for the report.
    """
    _check_table(table)
    fills, causes, settings = _find_fills(table, paths, read, parameters, workers, memory, force)
    return Filling(
        table=with_fills(table, fills).after("fill-gaps", as_record(parameters)),
        fills=fills,
        causes=causes,
        traces=partial(traces_around, paths, read, settings),
    )


def _find_fills(
    table: AlignedTable,
    paths: Sequence[str],
    read: Reader,
    parameters: FillGapsParameters,
    workers: Workers,
    memory: MemoryLimit,
    force: bool,
) -> tuple[Fills, Causes, TraceSettings]:
    """Return the fills, why the other cells stay empty, and how the traces were read.

    This is a function of its own so that its arrays are freed before the table grows.
    """
    held_bytes = _bytes_needed(table)
    memory.expect(held_bytes, table.label)
    detections = Detections(table, paths)
    samples = [sample for sample, path in enumerate(paths) if path]

    settings, point_count = _survey_one_run(detections, samples, read, parameters)
    run_bytes = point_count * _POINT_BYTES
    memory.expect(held_bytes + run_bytes, table.label)
    workers = workers.at_most(max(1, memory.spare(held_bytes) // max(run_bytes, 1)))

    # A tolerance that the user gives is not widened for rows that scatter.
    widen = is_auto(parameters.mz_tol_ppm)
    # A task lists one run's detections and gaps. Each is made only when a worker is free for it.
    tasks = Lazy(lambda index: detections.task(samples[index], settings, widen=widen), len(samples))
    measure = partial(measure_run, read, settings, parameters)
    results = zip(samples, workers.distribute(measure, tasks, "measuring"), strict=True)

    calibrated = calibrate_without_wrong_runs(detections, results, force=force)
    fills, causes = accept_fills(detections, calibrated)
    return fills, causes, settings


def _check_table(table: AlignedTable) -> None:
    """Refuse a table that does not say where to look, and warn of one that will fill badly."""
    if not table.mz.any():
        raise IncompatibleData(f"{table.label}: has no m/z values to look for")
    source_format = table.origin.format
    is_wide_table = source_format not in ("", "consensusXML") and "long" not in source_format
    if is_wide_table and table.cells.rt is None:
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


def _bytes_needed(table: AlignedTable) -> int:
    """Return about how much memory the work takes, apart from the runs."""
    values = len(table.cells)
    gaps = max(len(table) * len(table.samples) - values, 0)
    # Most gaps of a sparse table stay empty, so at most as many fills as values are expected.
    fills = min(gaps, values)
    return _LIBRARY_BYTES + table.nbytes + _VALUE_BYTES * values + _FILL_BYTES * fills


def _survey_one_run(
    detections: Detections, samples: list[int], read: Reader, parameters: FillGapsParameters
) -> tuple[TraceSettings, int]:
    """Return how the traces of all runs are to be read, and the surveyed run's number of points.

    That run is at the upper quartile by its number of detections, so that it is no blank. A point
    is a centroid, and `mz_scatter` is by row the relative standard error of its detections' m/z.
    """
    counts = detections.runs.sizes
    ranked = sorted(samples, key=lambda sample: (counts[sample], detections.names[sample]))
    sample = ranked[3 * len(ranked) // 4]
    name = detections.names[sample]
    if not counts[sample]:
        raise IncompatibleData(f"{name} has no detected features to learn from; give more runs")
    run = read(detections.paths[sample])
    detected = detections.of_sample(sample)
    settings = learn_trace_settings(
        run,
        mz=detections.mz(detected),
        rt=detections.rt(detected),
        mz_scatter=float(np.median(detections.expected.mz_scatter)),
        parameters=parameters,
    )
    masses = "nominal masses" if settings.is_nominal else f"traces within {settings.ppm:.2g} ppm"
    log.info("%s shows peaks %.2g s wide, and %s", name, settings.peak_width, masses)
    return settings, len(run.spectra.mz)
