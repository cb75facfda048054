"""Freeing a model, which is a compound's elution profile, of what it holds of its neighbours.

The ions under a model are fitted as sums of the model and its neighbours, with factors of any sign:
their *shares*. If the model holds some of a neighbour, then an ion that is truly the model's alone
gets a negative share of that neighbour, which cancels that part. So the purest ions tell how much
of each neighbour to subtract.

A model's `shape` has a height of 1, and a value for each scan from its `first_scan` to before its
`end_scan`. Its *neighbours* are the models that overlap it in time; they are the keys of
`neighbours.angles[model]`. `shape_matrix` lays shapes out with a row per model and a column per
scan.
"""

import numpy as np

from msalign.model.arrays import Floats
from msalign.model.profiles import IonPeaks
from msalign.tools.gc_deconv.grouping import is_clear
from msalign.tools.gc_deconv.models import ElutionModel, ModelNeighbours
from msalign.tools.gc_deconv.overlaps import dense_matrix

# With fewer usable ions than these, a model is left as it is.
_FEWEST_IONS = 3
# An ion is used if its apex lies where the model has this share of its height, or one scan off.
_TOP_OF_MODEL = 0.7
# An ion's scatter about its fit is measured where the model is above this share of its height.
_BODY_OF_MODEL = 0.05
# An ion counts only if its share of the model exceeds so many standard errors.
_LEAST_STANDARD_ERRORS = 5
# Added to the error of every ratio of shares, so that no well-fitted ion gets all the weight.
_LEAST_RATIO_ERROR = 0.002
# The fit ignores eigenvalues below this share of the largest, which nearly equal shapes cause.
_SINGULAR_SHARE = 1e-6
# A correction that leaves less than this share of the model's height is not made.
_LEAST_REMAINING_HEIGHT = 0.3


class Purifier:
    """Purifies models with the help of one run's ion peaks."""

    def __init__(self, peaks: IonPeaks) -> None:
        self._profiles = peaks.profiles
        # By peak. A clear one is neither saturated nor near the noise, and its ion is its m/z's
        # number among the run's distinct ones.
        self._is_clear = is_clear(peaks)
        self._apex_scans = peaks.profiles.apexes
        self._last_scans = peaks.profiles.last
        distinct_mz, self._ion = np.unique(peaks.mz, return_inverse=True)
        self._ion_count = len(distinct_mz)

    def purified(self, model: ElutionModel, neighbours: ModelNeighbours) -> ElutionModel:
        """Return the model less what it holds of its neighbours; or itself, if that is unsure."""
        if not neighbours.angles[model]:
            return model
        shapes, first_scan, end_scan = neighbours.shape_matrix([model, *neighbours.angles[model]])
        traces = self._traces_under(model, first_scan, end_scan)
        if len(traces) < _FEWEST_IONS:
            return model
        ratios, errors = _neighbour_ratios(traces, shapes)
        if len(ratios) < _FEWEST_IONS:
            return model
        corrections = np.minimum(0, _ratios_of_purest_ions(ratios, errors))
        corrected = shapes[0] + corrections @ shapes[1:]
        model_scans = slice(model.first_scan - first_scan, model.end_scan - first_scan)
        shape = np.maximum(corrected[model_scans], 0)
        if shape.max() < _LEAST_REMAINING_HEIGHT:
            return model
        return model.with_shape(model.first_scan, shape)

    def _traces_under(self, model: ElutionModel, first_scan: int, end_scan: int) -> Floats:
        """Return a row for each ion that has a clear peak with its apex under the model's top.

        A row holds all peaks of that ion, over the scans from `first_scan` to before `end_scan`.
        """
        top_scans = model.first_scan + np.flatnonzero(model.shape >= _TOP_OF_MODEL)
        nearby_peaks = np.flatnonzero(
            (self._profiles.first < end_scan) & (self._last_scans >= first_scan)
        )
        apex_scans = self._apex_scans[nearby_peaks]
        is_under_top = (apex_scans >= top_scans[0] - 1) & (apex_scans <= top_scans[-1] + 1)
        model_peaks = nearby_peaks[is_under_top & self._is_clear[nearby_peaks]]

        is_wanted_ion = np.zeros(self._ion_count, bool)
        is_wanted_ion[self._ion[model_peaks]] = True
        row_of_ion = is_wanted_ion.cumsum() - 1
        wanted_peaks = nearby_peaks[is_wanted_ion[self._ion[nearby_peaks]]]
        rows = row_of_ion[self._ion[wanted_peaks]]
        return dense_matrix(self._profiles, wanted_peaks, rows, first_scan, end_scan)


def _neighbour_ratios(traces: Floats, shapes: Floats) -> tuple[Floats, Floats]:
    """Return each ion's shares of the neighbours divided by its share of the model, and the errors.

    `traces` has a row per ion, and `shapes` one for the model and then one per neighbour; both have
    a column per scan. The shares come from plain least squares. The results have a column per
    neighbour, and a row for each ion that clearly has a share of the model.
    """
    inverse_gram = np.linalg.pinv(shapes @ shapes.T, _SINGULAR_SHARE, hermitian=True)
    shares = traces @ shapes.T @ inverse_gram
    residuals = traces - shares @ shapes
    is_in_body = shapes[0] > _BODY_OF_MODEL
    scatter = np.sqrt(np.mean(residuals[:, is_in_body] ** 2, axis=1))

    # A share's standard error is the scatter times the root of its cell on the inverse's diagonal.
    least_share = _LEAST_STANDARD_ERRORS * scatter * np.sqrt(inverse_gram[0, 0])
    ions = np.flatnonzero(shares[:, 0] > least_share)
    model_shares = shares[ions, :1]
    neighbour_errors = scatter[ions, None] * np.sqrt(np.diag(inverse_gram)[1:])
    return shares[ions, 1:] / model_shares, neighbour_errors / model_shares + _LEAST_RATIO_ERROR


def _ratios_of_purest_ions(ratios: Floats, errors: Floats) -> Floats:
    """Return for each neighbour (column) the mean ratio of the ions (rows) that have least of it.

    Those are the ions whose ratio may, within its error, be as low as the second lowest is at most.
    They are weighted by 1 / error^2.
    """
    second_lowest_at_most = np.partition(ratios + errors, 1, axis=0)[1]
    is_pure = ratios - errors <= second_lowest_at_most
    weights = is_pure / errors**2
    return (ratios * weights).sum(axis=0) / weights.sum(axis=0)
