"""Warnings about inputs that do not belong together."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from msalign.errors import IncompatibleData, listed
from msalign.model.features import ADDUCT, BEST_ION, FeatureTable, Sample

log = logging.getLogger(__name__)

# Runs of one study that end this many times apart are in different units.
_UNIT_RATIOS = (30, 120)


def _polarities(table: FeatureTable) -> set[str]:
    """A positive charge says nothing: most programs write no sign."""
    found = {table.samples[0].polarity, "negative" if (table.charge < 0).any() else "unknown"}
    for key in {ADDUCT, BEST_ION} & table.meta.keys():
        is_ion = np.strings.startswith(table.meta[key], "[")
        signs = {"+": "positive", "-": "negative"}.items()
        found |= {
            mode for sign, mode in signs if np.strings.endswith(table.meta[key][is_ion], sign).any()
        }
    return found - {"unknown"}


class Traits(NamedTuple):
    """What inputs are compared by."""

    path: str
    last_rt: float
    polarities: set[str]
    samples: list[str]

    @classmethod
    def of(cls, table: FeatureTable) -> "Traits":
        names = [
            sample.name for sample in (table.members.table if table.members else table).samples
        ]
        path = table.samples[0].path or table.samples[0].name
        return cls(path, float(table.rt.max(initial=0)), _polarities(table), names)


def refuse_repeats(inputs: Sequence[Traits]) -> None:
    first_in: dict[str, int] = {}
    for index, traits in enumerate(inputs):
        for name in traits.samples:
            if (first := first_in.setdefault(name, index)) != index:
                raise IncompatibleData(
                    f"the sample {name} is in both {inputs[first].path} and {traits.path}; leave "
                    "one out, or give -force if they are different runs"
                )


def compare(inputs: Sequence[Traits], polarity: str) -> None:
    ends = [(traits.last_rt, traits.path) for traits in inputs if traits.last_rt > 0]
    modes = defaultdict(list, {polarity: ["-polarity"]} if polarity != "unknown" else {})
    for traits in inputs:
        for mode in traits.polarities:
            modes[mode].append(traits.path)
    if len(modes) > 1:
        log.warning(
            "opposite polarities: positive in %s, negative in %s; align each polarity alone",
            *(listed(modes["positive"], 3), listed(modes["negative"], 3)),
        )
    ends.sort()
    for cut in range(1, len(ends)):
        if _UNIT_RATIOS[0] < ends[cut][0] / ends[cut - 1][0] < _UNIT_RATIOS[1]:
            log.warning(
                "the RTs of %s end by %g s and those of %s at %g s or later, as if minutes and "
                "seconds were mixed; give -rt_unit, or call each table's column `rt (min)` or "
                "`rt (s)`",
                *(listed([path for _, path in ends[:cut]], 3), ends[cut - 1][0]),
                *(listed([path for _, path in ends[cut:]], 3), ends[cut][0]),
            )


def compare_with_earlier(earlier: Sample, parameters: Mapping[str, str]) -> None:
    """`parameters` are this run's, as results record them."""
    if earlier.parameters.get("min_samples", "1") not in ("0", "1"):
        log.warning(
            "%s: was filtered with -min_samples %s, so its small groups cannot grow; extend a "
            "whole result",
            *(earlier.path, earlier.parameters["min_samples"]),
        )
    today = {
        key.removeprefix("algorithm:"): v
        for key, v in parameters.items()
        if key.startswith("algorithm:")
    }
    if changed := [
        f"{key} {old}" for key, old in earlier.parameters.items() if today.get(key, old) != old
    ]:
        log.warning("%s: was made with other parameters: %s", earlier.path, listed(changed))
