"""The text of `msalign explain`: why the groups near a position are not one.

The `table` is a result that was read back as features: a row for each group, at the group's centre,
with the linked features as its members. `table.samples[0]` describes the file, and has the tool
that made it and the parameters that it recorded, as texts by key. The centres are judged by those
parameters; the run is not replayed. RTs are in seconds.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from msalign.core.adducts import adduct_codes
from msalign.errors import listed
from msalign.model.arrays import Ints
from msalign.model.features import BEST_ION, IDENTITY, MOBILITY, SEPARATOR, FeatureTable

# At most this many neighbours of the nearest group are explained.
_MAX_NEIGHBOURS = 12
# At most this many of the samples that two groups share are named.
_SHARED_SAMPLES_LISTED = 5


def nearest_rows(
    table: FeatureTable, mz: float, rt: float, mz_window: float, rt_window: float
) -> tuple[list[int], bool]:
    """Return the rows within the windows around a position, the nearest first, and True.

    If there are none, return the nearest of all rows alone, and False. The windows are half-widths,
    and distances are measured in units of them.
    """
    mz_distance = np.abs((table.mz - mz) / mz_window)
    rt_distance = np.abs((table.rt - rt) / rt_window)
    distance = np.hypot(mz_distance, rt_distance)
    rows_inside = np.flatnonzero((mz_distance <= 1) & (rt_distance <= 1)).tolist()
    if not rows_inside:
        return [int(distance.argmin())], False
    return sorted(rows_inside, key=lambda row: distance[row]), True


def explain(
    table: FeatureTable, mz: float, rt: float, mz_window: float, rt_window: float
) -> Iterator[str]:
    """Yield lines on the group nearest to a position, and on why each neighbour is apart from it.

    A neighbour is another group within the windows, which are half-widths. Its line has a blank one
    before it, and its reasons follow as a list.
    """
    (nearest, *neighbours), are_inside = nearest_rows(table, mz, rt, mz_window, rt_window)
    if not are_inside:
        yield f"No group within {mz_window:g} m/z and {rt_window:g} s. The nearest is:"
        yield _describe_group(table, nearest)
        return
    yield f"Nearest: {_describe_group(table, nearest)}"
    if not neighbours:
        yield f"No other group within {mz_window:g} m/z and {rt_window:g} s."
    for neighbour in neighbours[:_MAX_NEIGHBOURS]:
        yield f"\n{_describe_group(table, neighbour)}"
        for reason in _reasons_apart(table, nearest, neighbour):
            yield f"  - {reason}"
    if len(neighbours) > _MAX_NEIGHBOURS:
        yield f"\n{len(neighbours) - _MAX_NEIGHBOURS} more; narrow -mz_window or -rt_window."


def _samples_in(table: FeatureTable, row: int) -> Ints:
    """Return the sample index of each member of a group."""
    members = table.members_or_self()
    return members.table.sample[members.parent == row]


def _describe_group(table: FeatureTable, row: int) -> str:
    """Return a group's id, position and size, with any charge, adduct and identity."""
    sample_count = len(_samples_in(table, row))
    facts = [
        f"m/z {table.mz[row]:.5f}",
        f"RT {table.rt[row]:.1f} s",
        "1 sample" if sample_count == 1 else f"{sample_count} samples",
    ]
    if table.charge[row]:
        facts.append(f"charge {table.charge[row]}")
    for key in (BEST_ION, IDENTITY):
        if annotation := table.text(key)[row]:
            facts.append(annotation)
    return f"group {table.feature_id[row]}: {', '.join(facts)}"


def _reasons_apart(table: FeatureTable, row: int, neighbour: int) -> list[str]:
    """Return each rule that keeps two groups apart, or else what other causes there may be."""
    file = table.samples[0]
    tool = file.made_by.removeprefix("msalign ")
    reasons = [
        *_shared_sample_reasons(table, row, neighbour),
        *_distance_reasons(table, row, neighbour, tool, file.parameters),
        *_annotation_reasons(table, row, neighbour, tool, file.parameters),
    ]
    return reasons or [_possible_causes(file.parameters)]


def _shared_sample_reasons(table: FeatureTable, row: int, neighbour: int) -> Iterator[str]:
    """Yield a reason if any sample has a feature in both groups."""
    samples = table.members_or_self().table.samples
    shared = np.intersect1d(_samples_in(table, row), _samples_in(table, neighbour))
    if len(shared):
        names = listed([samples[sample].name for sample in shared], _SHARED_SAMPLES_LISTED)
        yield f"both have a feature of {names}, and a group takes one per sample"


def _distance_reasons(
    table: FeatureTable, row: int, neighbour: int, tool: str, parameters: Mapping[str, str]
) -> Iterator[str]:
    """Yield a reason for each dimension in which the centres differ by more than its tolerance."""
    mobility = table.number(MOBILITY)
    centres = {"m/z": table.mz, "RT": table.rt, "mobility": mobility}
    was_warped = parameters.get("warp:enabled") == "true"
    tolerances = _fixed_tolerances(tool, parameters, table.mz[row], table.rt[row])
    for dimension, tolerance in tolerances.items():
        difference = abs(centres[dimension][row] - centres[dimension][neighbour])
        if difference > tolerance:
            unit = " s" if dimension == "RT" else ""
            note = " (before drift correction)" if dimension == "RT" and was_warped else ""
            yield (
                f"{dimension} differs by {difference:.4g}{unit}{note}, beyond the tolerance of "
                f"{tolerance:.4g}{unit}"
            )
    mobility_log_ratio = np.abs(np.log(mobility[row] / mobility[neighbour]))
    if parameters.get("mode") == "adaptive":
        # This tolerance is in percent, and 0 switches it off.
        max_log_ratio = np.log1p(float(parameters.get("link:mobility_tol", 0)) / 100)
        if 0 < max_log_ratio < mobility_log_ratio:
            yield "their ion mobilities differ by more than link:mobility_tol"


def _fixed_tolerances(
    tool: str, parameters: Mapping[str, str], mz: float, rt: float
) -> dict[str, float]:
    """Return by dimension the half-width that the tool has linked with at this m/z and RT.

    Each is in its dimension's own unit. One that was not recorded or is `auto` is NaN, which no
    difference exceeds. kd-link's adaptive mode has none.
    """

    def number(key: str) -> float:
        return float(parameters.get(key, "nan").replace("auto", "nan"))

    if tool == "kd-link":
        if parameters.get("mode") == "adaptive":
            return {}
        mz_tolerance = number("link:mz_tol")
        if parameters.get("mz_unit") == "ppm":
            mz_tolerance *= mz * 1e-6
        return {"m/z": mz_tolerance, "RT": number("link:rt_tol")}

    rt_tolerance = number("rt_tol")
    if parameters.get("rt_tol_unit") == "percent":
        rt_tolerance *= rt / 100
    if tool != "join-align":
        return {"RT": rt_tolerance}

    # In join-align a weight of 0 switches its dimension off, and so does a mobility_tol of 0.
    tolerances = {}
    if number("rt_weight") != 0:
        tolerances["RT"] = rt_tolerance
    if number("mz_weight") != 0:
        tolerances["m/z"] = max(number("mz_tol_abs"), number("mz_tol_ppm") * mz * 1e-6)
    if number("mobility_weight") != 0:
        tolerances["mobility"] = number("mobility_tol") or math.nan
    return tolerances


def _annotation_reasons(
    table: FeatureTable, row: int, neighbour: int, tool: str, parameters: Mapping[str, str]
) -> Iterator[str]:
    """Yield a reason for each of charge, adduct and identity that forbids the groups to merge."""
    both_rows = [row, neighbour]
    # kd-link records a rule, and join-align a switch.
    rule_of_switch = "known" if parameters.get("require_same_charge") == "true" else "Any"
    charge_rule = parameters.get("link:charge_merging", rule_of_switch)
    if _conflict(table.charge[both_rows], charge_rule):
        key = "link:charge_merging" if tool == "kd-link" else "require_same_charge"
        yield f"charges {table.charge[row]} and {table.charge[neighbour]} do not merge under {key}"

    adducts = adduct_codes(table.text(BEST_ION)[both_rows])
    if _conflict(adducts, parameters.get("link:adduct_merging", "Any")):
        yield "their adducts do not merge under link:adduct_merging"

    if parameters.get("require_same_id") == "true":
        names = _identity_names(table, row)
        neighbour_names = _identity_names(table, neighbour)
        if names and neighbour_names and names.isdisjoint(neighbour_names):
            yield "their identities conflict under require_same_id"


def _conflict(pair: Ints, rule: str) -> bool:
    """Tell whether two charges, or two adducts' codes, must not merge. A 0 is unknown.

    Under the rule `Any` all merge, and under `Identical` only equal ones. Under any other rule, an
    unknown one merges with everything.
    """
    if rule == "Any" or pair[0] == pair[1]:
        return False
    return rule == "Identical" or bool(pair.all())


def _identity_names(table: FeatureTable, row: int) -> set[str]:
    """Return the names of the compounds that a group is identified as, without regard to case."""
    return set(table.text(IDENTITY)[row].casefold().split(SEPARATOR)) - {""}


def _possible_causes(parameters: Mapping[str, str]) -> str:
    """Return what, given these parameters, may keep groups apart that no rule separates."""
    if not parameters:
        return "they share no sample; only our consensusXML records the tolerances to judge by"
    causes = []
    if parameters.get("design"):
        causes.append("they are in different fractions")
    if parameters.get("extend"):
        causes.append("an extended result never merges earlier groups")
    if parameters.get("isotopes:enabled") == "true":
        causes.append("the isotope filter failed")
    if parameters.get("spectra:enabled") == "true":
        causes.append("the spectra filter failed")
    if "min_score" in parameters:
        causes.append("some pair of their spectra scores at or below min_score")
    if parameters.get("mode") == "adaptive":
        causes.append("the learned scatter makes two compounds likelier than one")
    else:
        causes.append("single members lay outside the window when the groups formed")
    return "no rule separates the centres; " + ", or ".join(causes)
