"""The join aligner, written for clarity alone: objects, loops and no index."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean

from msalign.params.join_align import PEAK_WEIGHTS


@dataclass(eq=False)
class Feature:
    number: int
    sample: str
    mz: float
    rt: float
    height: float
    charge: int = 0
    mobility: float = math.nan
    names: set = field(default_factory=set)
    isotopes: list = field(default_factory=list)
    scan: list = field(default_factory=list)


def centre(row):
    mobilities = [f.mobility for f in row if not math.isnan(f.mobility)]
    return fmean(f.mz for f in row), fmean(f.rt for f in row), fmean(mobilities or [math.nan])


def terms(own, other, p):
    """(weight, difference / half-width) of each active dimension, around `own`."""
    rt_width = own[1] * p.rt_tol / 100 if p.rt_tol_unit == "percent" else p.rt_tol
    widths = (max(p.mz_tol_abs, own[0] * p.mz_tol_ppm / 1e6), rt_width, p.mobility_tol)
    weights = (p.mz_weight, p.rt_weight, p.mobility_weight * bool(p.mobility_tol))
    dimensions = zip(weights, own, other, widths, strict=True)
    return [(w, abs(a - b) / width) for w, a, b, width in dimensions if w and not math.isnan(a - b)]


def score(found):
    return sum(w * max(0, 1 - share) for w, share in found) / sum(w for w, _ in found)


def isotope_score(base, incoming, p):
    reference, top = (max(height for _, height in pattern) for pattern in (base, incoming))
    pooled = [[mz, h / reference] for mz, h in base] + [[mz, -h / top] for mz, h in incoming]
    pooled = sorted(peak for peak in pooled if abs(peak[1]) * reference >= p.min_intensity)
    for peak, following in pairwise(pooled):
        if following[0] - peak[0] <= max(p.mz_tol_abs, peak[0] * p.mz_tol_ppm / 1e6):
            following[1], peak[1] = following[1] + peak[1], 0
    return math.prod(1 - min(1, abs(residual)) for _, residual in pooled)


def similarity(base, incoming, p):
    a, b = PEAK_WEIGHTS[p.weights]
    unused, pairs, alone = list(base), [], []
    for peak in sorted(incoming, key=lambda peak: -peak[1]):
        reach = max(p.mz_tol_abs, peak[0] * p.mz_tol_ppm / 1e6)
        if near := [other for other in unused if abs(other[0] - peak[0]) <= reach]:
            pairs.append((max(near, key=lambda other: other[1]), peak))
            unused.remove(pairs[-1][0])
        else:
            alone.append(peak)
    if not pairs:
        return 0
    vectors = [[mz**a * height**b for mz, height in pair] for pair in pairs]
    if p.unmatched in ("keep_all", "keep_base"):
        vectors += [[mz**a * height**b, 0] for mz, height in unused]
    if p.unmatched in ("keep_all", "keep_incoming"):
        vectors += [[0, mz**a * height**b] for mz, height in alone]
    norms = [math.hypot(*side) for side in zip(*vectors, strict=True)]
    cosine = sum(x * y for x, y in vectors) / math.prod(norms)
    if p.function == "weighted":
        return cosine
    steps = [[new[i][1] / old[i][1] for i in (0, 1)] for old, new in pairwise(sorted(pairs))]
    agreement = sum(min(step) / max(step) for step in steps) / len(pairs)
    return (len(base) * cosine + len(pairs) * agreement) / (len(base) + len(pairs))


def tallest(row, attribute):
    having = [f for f in row if attribute == "charge" or getattr(f, attribute)]
    return getattr(max(having, key=lambda f: f.height), attribute) if having else None


def passes(row, incoming, p):
    sides = (row, incoming)
    charges = [tallest(side, "charge") for side in sides]
    if p.require_same_charge and all(charges) and charges[0] != charges[1]:
        return False
    names = [{name.lower() for f in side for name in f.names} for side in sides]
    if p.require_same_id and all(names) and not names[0] & names[1]:
        return False
    patterns = [tallest(side, "isotopes") for side in sides]
    minimum = p.isotopes.min_score / 100
    if p.isotopes.enabled and all(patterns) and isotope_score(*patterns, p.isotopes) < minimum:
        return False
    if not p.spectra.enabled:
        return True
    if p.spectra.ms_level == 1:
        scans = [tallest(side, "scan") for side in sides]
    else:
        scans = [max((f.scan for f in s), key=lambda x: sum(h for _, h in x)) for s in sides]
    if not all(scans):
        return p.spectra.ms_level == 1
    return similarity(*scans, p.spectra) >= p.spectra.min_cosine


def ranked_pairs(entries, rows, p):
    """An entry, like a row, is a list of features."""
    pairs = []
    for entry in entries:
        for row in rows:
            found = terms(centre(entry), centre(row), p)
            if all(share <= 1 for _, share in found) and passes(row, entry, p):
                order = [x for s in (entry, row) for x in (*centre(s)[:2], s[0].number)]
                pairs.append(((-score(found), *order), entry, row))
    return [(entry, row) for _, entry, row in sorted(pairs, key=lambda pair: pair[0])]


def sequential(lists, p):
    rows = []
    for entries in lists.values():
        free, free_rows = list(entries), [id(row) for row in rows]
        for entry, row in ranked_pairs(entries, rows, p):
            if entry in free and id(row) in free_rows:
                free.remove(entry)
                free_rows.remove(id(row))
                row.extend(entry)
        rows += [list(entry) for entry in free]
    return rows


def base_list(lists, p):
    left = [list(lists[name]) for name in sorted(lists, key=lambda n: (-len(lists[n]), n))]
    result = []
    while any(left):
        left.sort(key=lambda entries: -len(entries))
        rows = [list(entry) for entry in left.pop(0)]
        for entry, row in ranked_pairs([entry for rest in left for entry in rest], rows, p):
            home = [rest for rest in left if entry in rest]
            if home and not {f.sample for f in row} & {f.sample for f in entry}:
                home[0].remove(entry)
                row.extend(entry)
        result += rows
    return result
