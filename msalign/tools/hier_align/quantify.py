"""Each row's consensus spectrum, and one ion to quantify all its samples on."""

import logging
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints
from msalign.model.features import FeatureTable
from msalign.model.spectra import Spectra
from msalign.params.hier_align import HierAlignParameters
from msalign.tools.hier_align.cosine import is_nominal, rounded

log = logging.getLogger(__name__)

# How much an ion's share of its spectrum varies between samples when nothing disturbs it.
_USUAL_VARIATION = 0.1
_STRONG_IONS = 12
# A row is first asked for as a neighbour, a few rows before its own turn.
_KEPT_TABLES = 16
# An ion that is strong in this share of the compounds is taken only if others are far worse.
_MANY_COMPOUNDS, _LAST_RESORT = 0.3, 0.03


class Quantities(NamedTuple):
    # Per feature.
    mz: Floats
    intensity: Floats
    # Per row, with a base peak of 999.
    spectra: Spectra


class _IonTable(NamedTuple):
    mz: Floats
    # A line per member, a column per ion; 0 for absent.
    amounts: Floats


def quantify(
    features: FeatureTable,
    spectra: Spectra,
    rows: Grouping,
    parameters: HierAlignParameters,
    common: Floats | None,
) -> Quantities:
    """Rows are in RT order. `common` are the shares of the compounds that have each whole mass."""
    mz_tol, rt_tol, preferred = (
        parameters.mz_tol,
        parameters.rt_tol,
        parameters.preferred_quantifiers(),
    )
    members, rounds = rows.items(), is_nominal(spectra, mz_tol)

    @lru_cache(_KEPT_TABLES)
    def table_of(index: int) -> _IonTable:
        compounds = members[index]
        listed = rounded(spectra.take(compounds)) if rounds else spectra.take(compounds)
        return _table(
            _as_amounts(features.mz[compounds], features.intensity[compounds], listed, mz_tol),
            mz_tol,
        )

    @cache
    def mean_of(index: int) -> tuple[Floats, Floats]:
        return table_of(index).mz, table_of(index).amounts.mean(axis=0)

    mz, intensity, rt = features.mz.copy(), features.intensity.copy(), rows.mean(features.rt)
    shapes, without_common_ion = [], 0
    for index, compounds in enumerate(members):
        row = table_of(index)
        if not len(row.mz):
            shapes.append(mean_of(index))
            continue
        shapes.append(_consensus(row))
        near = range(*np.searchsorted(rt, [rt[index] - rt_tol, rt[index] + rt_tol]))
        ion = _choose(row, [mean_of(i) for i in near if i != index], preferred, mz_tol, common)
        if ion is None:
            without_common_ion += 1
            intensity[compounds] = np.where(
                row.amounts.any(axis=1), row.amounts.sum(axis=1), intensity[compounds]
            )
        elif row.amounts.shape[1] > 1:
            mz[compounds], intensity[compounds] = row.mz[ion], row.amounts[:, ion]
    if without_common_ion:
        log.warning(
            "%d rows have no ion common to their samples; all ions are summed", without_common_ion
        )
    return Quantities(mz, intensity, Spectra.of_lists(shapes))


def _as_amounts(mz: Floats, amount: Floats, spectra: Spectra, mz_tol: float) -> Spectra:
    """Scaled so that the ion at a feature's m/z, or else its base peak, has its intensity."""
    model_height = spectra.intensity_near(mz, max(mz_tol, 1e-6))
    model_height = np.where(model_height > 0, model_height, spectra.base_peaks()[1])
    owner = spectra.owner
    return spectra._replace(intensity=spectra.intensity * amount[owner] / model_height[owner])


def _table(spectra: Spectra, mz_tol: float) -> _IonTable:
    """Ions are told apart by gaps wider than the tolerance, and by half units at the latest."""
    order = np.argsort(spectra.mz, kind="stable")
    mz = spectra.mz[order]
    opens = np.diff(mz, prepend=-np.inf) > mz_tol
    if mz_tol >= 0.25:
        opens |= np.diff(np.floor(mz / 1.0004 + 0.5), prepend=-1) > 0
    ion, intensity = np.cumsum(opens) - 1, np.abs(spectra.intensity[order])
    amounts = np.zeros((len(spectra.sizes), int(opens.sum())))
    np.add.at(amounts, (spectra.owner[order], ion), intensity)
    weights = np.maximum(intensity, 1e-300)
    offsets = np.bincount(ion, (mz - mz[opens][ion]) * weights) / np.bincount(ion, weights)
    return _IonTable(mz[opens] + offsets, amounts)


def _consensus(row: _IonTable) -> tuple[Floats, Floats]:
    """The mean of the scaled spectra, over the ions that at least half of them have."""
    scaled = row.amounts / np.maximum(row.amounts.max(axis=1, keepdims=True), 1e-300)
    support = (scaled > 0).mean(axis=0)
    mean = scaled.mean(axis=0) * (support >= min(0.5, support.max()))
    return row.mz, 999 * mean / max(mean.max(), 1e-300)


def _choose(
    row: _IonTable,
    neighbours: list[tuple[Floats, Floats]],
    preferred: Sequence[float],
    mz_tol: float,
    common_shares: Floats | None,
) -> int | None:
    """A strong ion whose share of the spectrum is steady, and that the rows nearby lack."""
    common: Ints = np.flatnonzero((row.amounts > 0).all(axis=0))
    if not len(common):
        return None
    for wanted in preferred:
        if (errors := np.abs(row.mz[common] - wanted)).min() <= mz_tol:
            return int(common[errors.argmin()])
    logs = np.log(row.amounts[:, common])
    level = logs.mean(axis=0)
    # Weak ions are noisy, so the strongest tell how much of the compound a sample holds.
    strong = np.argsort(-level)[:_STRONG_IONS]
    residuals = logs - level - np.median((logs - level)[:, strong], axis=1, keepdims=True)
    mean, others = row.amounts[:, common].mean(axis=0), np.zeros(len(common))
    for mz, amounts in neighbours:
        totals = np.append(0, np.cumsum(amounts))
        low, high = (np.searchsorted(mz, row.mz[common] + sign * mz_tol) for sign in (-1, 1))
        others += totals[high] - totals[low]
    purity = mean / (mean + others)
    variation = np.abs(residuals).max(axis=0) + _USUAL_VARIATION
    merit = np.exp(level / 2) * purity / variation
    if common_shares is not None:
        is_everywhere = common_shares[np.round(row.mz[common]).astype(int)] > _MANY_COMPOUNDS
        merit[is_everywhere] *= _LAST_RESORT
    return int(common[merit.argmax()])
