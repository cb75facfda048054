"""The unit of a file's RTs: what it states, what is plausible, and where -rt_unit counts."""

import logging
from typing import Literal, NamedTuple

import numpy as np

from msalign.model.arrays import Floats

log = logging.getLogger(__name__)

_SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0}
_WORDS = {"ms": "milliseconds", "s": "seconds", "min": "minutes"}
# Hardly any run ends before so many seconds, or after so many minutes.
SHORTEST_RUN_IN_SECONDS, _LONGEST_RUN_IN_MINUTES = 130, 360
# What programs write for a number that they do not have.
SENTINELS = (-1.0, -999.0, -9999.0)


class TimeUnit(NamedTuple):
    unit: str = "s"
    # Our own files are never in doubt.
    basis: Literal["ours", "as stated", "by its layout", "assumed"] = "by its layout"
    # For an assumed unit: RTs that end below this are taken for minutes.
    minutes_up_to: float = 0

    def settle(self, path: str, rt: Floats, chosen: str) -> tuple[float, str]:
        """The factor to seconds, and its reason in words. `chosen` is -rt_unit."""
        unit, reason = self.unit, str(self.basis)
        latest = float(np.fmax.reduce(rt.ravel(), initial=0))
        if self.basis == "ours" or not latest:
            return _SECONDS[unit], _WORDS[unit]
        other = "min" if unit == "s" else "s"
        if chosen != "auto":
            is_needed = self.basis == "assumed" or not _is_plausible(latest, unit)
            # One flag serves all inputs, so it spares those that it would make absurd.
            spared = (
                _is_plausible(latest, unit)
                and chosen == "min"
                and not _is_plausible(latest, chosen)
            )
            if chosen == unit or (is_needed and not spared):
                unit, reason = chosen, "by -rt_unit"
            if unit != chosen or (unit != self.unit and self.basis != "assumed"):
                log.warning(
                    "%s: RTs end at %g, and are read as %s, %s", path, latest, _WORDS[unit], reason
                )
        elif self.basis == "assumed" and latest <= self.minutes_up_to:
            unit, reason = "min", "by their range"
            log.warning(
                "%s: states no unit, and its RTs end at %g, so they are read as minutes; give "
                "-rt_unit s if they are seconds",
                *(path, latest),
            )
        elif not _is_plausible(latest, unit):
            log.warning(
                "%s: RTs are read as %s but end at %g, as %s would; give -rt_unit %s, or "
                "-rt_unit %s if they are right",
                *(path, _WORDS[unit], latest, _WORDS[other], other, unit),
            )
        return _SECONDS[unit], f"{_WORDS[unit]}, {reason}"


def _is_plausible(latest: float, unit: str) -> bool:
    if unit == "s":
        return latest > SHORTEST_RUN_IN_SECONDS
    return unit != "min" or latest <= _LONGEST_RUN_IN_MINUTES
