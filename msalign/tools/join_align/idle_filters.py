"""Telling the user about filters that are on but cannot do anything, before the work begins.

A *filter* passes or fails a *pair*: a feature and a row of the result that it might join. A
*cohort* is the features of all inputs, and `scans` are their spectra.
"""

from msalign.core.cohort.features import Cohort
from msalign.errors import MissingParameter
from msalign.model.features import IDENTIFIERS, IDENTITY, ISOTOPES, MOBILITY
from msalign.model.spectra import Scans
from msalign.params.join_align import JoinAlignParameters, SpectraParameters
from msalign.runtime.log import get_logger

log = get_logger(__name__)


def warn_about_idle_filters(
    cohort: Cohort, parameters: JoinAlignParameters, scans: Scans | None
) -> None:
    """Warn about each filter that lacks data or a threshold, and about mobilities that go unused.

    The spectra filter without any `scans` is an error.
    """
    # This has the kinds of columns that the features have.
    head = cohort.head
    has_identity = IDENTITY in head.meta or IDENTIFIERS in head.meta
    has_mobility = MOBILITY in head.members_or_self().table.numbers
    isotopes = parameters.isotopes

    if parameters.require_same_charge and not cohort.has_charge:
        _warn_about_missing_data("require_same_charge", "a charge")
    if parameters.require_same_id and not has_identity:
        _warn_about_missing_data("require_same_id", "an identity")
    if isotopes.enabled and ISOTOPES not in head.spectra:
        _warn_about_missing_data("the isotope filter", "an isotope pattern")
    if parameters.mobility_tol and parameters.mobility_weight and not has_mobility:
        _warn_about_missing_data("mobility_tol", "a mobility")
    if has_mobility and not parameters.mobility_tol:
        log.warning("the inputs' ion mobilities are ignored without -algorithm:mobility_tol")
    if isotopes.enabled and isotopes.min_score == 0 and isotopes.weight == 0:
        log.warning("the isotope filter is on, but rejects nothing while isotopes:min_score is 0")
    if parameters.spectra.enabled:
        _check_spectra_filter(parameters.spectra, scans)


def _warn_about_missing_data(filter_name: str, needed: str) -> None:
    log.warning("%s is on, but no feature has %s, so every pair passes", filter_name, needed)


def _check_spectra_filter(parameters: SpectraParameters, scans: Scans | None) -> None:
    """Warn if the spectra filter has nothing to compare, and raise if no spectra were given."""
    if parameters.ms_level > 2:
        log.warning("the spectra filter passes every pair at an ms_level above 2")
    elif scans is None:
        raise MissingParameter("the spectra filter is on but has no spectra; give -spectra")
    elif not len(scans.spectra.mz):
        # A missing MS2 scan fails a pair, while a missing MS1 scan passes it.
        outcome = "nothing can be aligned" if parameters.ms_level == 2 else "every pair passes"
        log.warning("the spectra filter is on, but no feature has a scan, so %s", outcome)
