"""What holds for the whole cohort while it is aligned: the window and the RT warps.

A *cohort* is the features of all inputs. A *pair* is a feature and a row of the result that it
might join, for which the row must lie in its *window* of tolerances. A *warp* maps an input's own
RTs to corrected ones, in seconds.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.adaptive.model import Hints
from msalign.core.adaptive.study import learn_study
from msalign.core.cohort.features import Cohort
from msalign.model.spectra import Scans
from msalign.model.warp import Warp
from msalign.model.window import MzTolerance, Window
from msalign.params.join_align import JoinAlignParameters
from msalign.runtime.workers import Workers

# One ppm of a typical m/z of 400, in Da.
_TYPICAL_DA_PER_PPM = 400e-6


class JoinRules(NamedTuple):
    """All that a work unit needs beside its features."""

    parameters: JoinAlignParameters
    # The tolerances and weights by which a pair is scored.
    window: Window
    # By input: its RT correction, or None. Empty if RTs are not corrected.
    warps: tuple[Warp | None, ...]
    # The features' spectra, by their index in the whole table.
    scans: Scans | None


def rules_for(
    cohort: Cohort, parameters: JoinAlignParameters, scans: Scans | None, workers: Workers
) -> JoinRules:
    """Return the rules for a cohort. With `warp:enabled`, this learns its RT drift."""
    window = _window_of(parameters)
    warps = _learn_warps(cohort, window, workers) if parameters.warp.enabled else ()
    return JoinRules(parameters, window, warps, scans)


def _window_of(parameters: JoinAlignParameters) -> Window:
    """Return the tolerances and weights. That of RT is either in seconds or a share of the RT."""
    is_in_percent = parameters.rt_tol_unit == "percent"
    return Window(
        mz=MzTolerance(parameters.mz_tol_abs, parameters.mz_tol_ppm),
        rt_absolute=0.0 if is_in_percent else parameters.rt_tol,
        rt_relative=parameters.rt_tol / 100 if is_in_percent else 0.0,
        mobility=parameters.mobility_tol,
        mz_weight=parameters.mz_weight,
        rt_weight=parameters.rt_weight,
        mobility_weight=parameters.mobility_weight if parameters.mobility_tol else 0.0,
    )


def _learn_warps(cohort: Cohort, window: Window, workers: Workers) -> tuple[Warp | None, ...]:
    """Return each input's RT warp as kd-link's adaptive mode learns it, with `window` as a hint.

    That links the inputs' features and fits a smooth curve to the links, in rounds. An input gets
    None if it matches too poorly, or if no curve helps.
    """
    # The learning takes one m/z tolerance: the one that is wider at a typical m/z.
    if window.mz.ppm * _TYPICAL_DA_PER_PPM >= window.mz.absolute:
        mz_tolerance = MzTolerance(ppm=window.mz.ppm)
    else:
        mz_tolerance = MzTolerance(absolute=window.mz.absolute)
    # Without a tolerance in seconds, NaN asks for an estimate.
    rt_tolerance = window.rt_absolute if window.rt_absolute else np.nan
    samples = range(len(cohort.head.samples))
    study = learn_study(cohort, samples, Hints(mz_tolerance, rt_tolerance), workers)
    return tuple(study.warp_of(sample) for sample in samples)
