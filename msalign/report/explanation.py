"""Why the groups near a position are not one, judged from a result and its recorded parameters."""

from collections.abc import Iterator, Mapping

import numpy as np

from msalign.core.adducts import adduct_codes
from msalign.errors import listed
from msalign.model.arrays import Ints
from msalign.model.features import BEST_ION, IDENTITY, MOBILITY, SEPARATOR, FeatureTable

_MOST_NEIGHBOURS = 12


def nearest_rows(
    table: FeatureTable, mz: float, rt: float, mz_window: float, rt_window: float
) -> tuple[list[int], bool]:
    """Those within the windows, the nearest first; or else the nearest of all, and False."""
    offsets = np.abs([(table.mz - mz) / mz_window, (table.rt - rt) / rt_window])
    nearness = np.hypot(*offsets)
    near = sorted(np.flatnonzero(offsets.max(axis=0) <= 1).tolist(), key=nearness.__getitem__)
    return near or [int(nearness.argmin())], bool(near)


def explain(
    table: FeatureTable, mz: float, rt: float, mz_window: float, rt_window: float
) -> Iterator[str]:
    near, are_inside = nearest_rows(table, mz, rt, mz_window, rt_window)
    if not are_inside:
        yield f"No group within {mz_window:g} m/z and {rt_window:g} s. The nearest is:"
        yield _describe(table, near[0])
        return
    yield f"Nearest: {_describe(table, near[0])}"
    if len(near) == 1:
        yield f"No other group within {mz_window:g} m/z and {rt_window:g} s."
    for other in near[1 : 1 + _MOST_NEIGHBOURS]:
        yield f"\n{_describe(table, other)}"
        reasons = list(_reasons(table, near[0], other)) or [_last_resort(table)]
        yield from (f"  - {reason}" for reason in reasons)
    if len(near) > 1 + _MOST_NEIGHBOURS:
        yield f"\n{len(near) - 1 - _MOST_NEIGHBOURS} more; narrow -mz_window or -rt_window."


def _samples(table: FeatureTable, row: int) -> Ints:
    inside = table.members_or_self()
    return inside.table.sample[inside.parent == row]


def _describe(table: FeatureTable, row: int) -> str:
    charge = f", charge {table.charge[row]}" if table.charge[row] else ""
    notes = "".join(f", {text}" for key in (BEST_ION, IDENTITY) if (text := table.text(key)[row]))
    where = f"m/z {table.mz[row]:.5f}, RT {table.rt[row]:.1f} s"
    count = len(_samples(table, row))
    return (
        f"group {table.feature_id[row]}: {where}, {count} sample{'s' * (count != 1)}{charge}{notes}"
    )


def _tolerances(tool: str, recorded: Mapping[str, str], mz: float, rt: float) -> dict[str, float]:
    """The half-widths at this position, of the dimensions that had a fixed one."""

    def number(key: str) -> float:
        return float(recorded.get(key, "nan").replace("auto", "nan"))

    if tool == "kd-link":
        if recorded.get("mode") == "adaptive":
            return {}
        unit = mz * 1e-6 if recorded.get("mz_unit") == "ppm" else 1
        return {"m/z": number("link:mz_tol") * unit, "RT": number("link:rt_tol")}
    widths = {
        "RT": number("rt_tol") * (rt / 100 if recorded.get("rt_tol_unit") == "percent" else 1)
    }
    if tool == "join-align":
        widths["m/z"] = max(number("mz_tol_abs"), number("mz_tol_ppm") * mz * 1e-6)
        widths["mobility"] = number("mobility_tol") or np.nan
        return {
            name: w
            for name, w in widths.items()
            if number(name.lower().replace("/", "") + "_weight")
        }
    return widths


def _reasons(table: FeatureTable, one: int, other: int) -> Iterator[str]:
    whole = table.samples[0]
    tool, recorded = whole.made_by.removeprefix("msalign "), whole.parameters
    samples = table.members_or_self().table.samples
    if shared := [
        samples[i].name for i in np.intersect1d(_samples(table, one), _samples(table, other))
    ]:
        yield f"both have a feature of {listed(shared, 5)}, and a group takes one per sample"
    columns = {"m/z": table.mz, "RT": table.rt, "mobility": table.number(MOBILITY)}
    for name, width in _tolerances(tool, recorded, table.mz[one], table.rt[one]).items():
        if (apart := abs(columns[name][one] - columns[name][other])) > width:
            unit = " s" * (name == "RT")
            warped = name == "RT" and recorded.get("warp:enabled") == "true"
            note = " (before drift correction)" * warped
            limit = f"the tolerance of {width:.4g}{unit}"
            yield f"{name} differs by {apart:.4g}{unit}{note}, beyond {limit}"
    mobility = np.abs(np.log(columns["mobility"][one] / columns["mobility"][other]))
    if (
        recorded.get("mode") == "adaptive"
        and 0 < np.log1p(float(recorded.get("link:mobility_tol", 0)) / 100) < mobility
    ):
        yield "their ion mobilities differ by more than link:mobility_tol"
    charge_rule = recorded.get(
        "link:charge_merging", "known" if recorded.get("require_same_charge") == "true" else "Any"
    )
    if _conflict(table.charge[[one, other]], charge_rule):
        key = "link:charge_merging" if tool == "kd-link" else "require_same_charge"
        yield f"charges {table.charge[one]} and {table.charge[other]} do not merge under {key}"
    if _conflict(
        adduct_codes(table.text(BEST_ION)[[one, other]]), recorded.get("link:adduct_merging", "Any")
    ):
        yield "their adducts do not merge under link:adduct_merging"
    names = [
        set(table.text(IDENTITY)[row].casefold().split(SEPARATOR)) - {""} for row in (one, other)
    ]
    if recorded.get("require_same_id") == "true" and all(names) and not names[0] & names[1]:
        yield "their identities conflict under require_same_id"


def _conflict(values: Ints, rule: str) -> bool:
    return bool(rule != "Any" and values[0] != values[1] and (rule == "Identical" or values.all()))


def _last_resort(table: FeatureTable) -> str:
    whole = table.samples[0]
    recorded = whole.parameters
    if not recorded:
        return "they share no sample; only our consensusXML records the tolerances to judge by"
    causes = {
        "they are in different fractions": recorded.get("design"),
        "an extended result never merges earlier groups": recorded.get("extend"),
        "the isotope filter failed": recorded.get("isotopes:enabled") == "true",
        "the spectra filter failed": recorded.get("spectra:enabled") == "true",
        "some pair of their spectra scores at or below min_score": "min_score" in recorded,
        "the learned scatter makes two compounds likelier than one": recorded.get("mode")
        == "adaptive",
        "single members lay outside the window when the groups formed": recorded.get("mode")
        != "adaptive",
    }
    return "no rule separates the centres; " + ", or ".join(
        cause for cause, holds in causes.items() if holds
    )
