"""The unit of a file's RTs: what the file states, what is plausible, and where -rt_unit counts.

A unit is "ms", "s" or "min". It is plausible for a file if the file's last RT, read in that unit,
is the length of a real run.
"""

import logging
from typing import Literal, NamedTuple

import numpy as np

from msalign.model.arrays import Floats

log = logging.getLogger(__name__)

SECONDS_PER_MINUTE = 60.0
_SECONDS_PER_UNIT = {"ms": 0.001, "s": 1.0, "min": SECONDS_PER_MINUTE}
_UNIT_WORDS = {"ms": "milliseconds", "s": "seconds", "min": "minutes"}
# Hardly any run ends by so many seconds, so RTs that do are likely to be minutes.
SHORTEST_RUN_IN_SECONDS = 130
# Hardly any run goes on beyond so many minutes, so RTs that do are likely to be seconds.
_LONGEST_RUN_IN_MINUTES = 360
# What programs write for a number that they do not have.
SENTINELS = (-1.0, -999.0, -9999.0)


class TimeUnit(NamedTuple):
    """The unit that a file's RTs are expected to have, and how sure that is."""

    unit: str = "s"
    # How the unit is known, in the words of the log. Our own files are never in doubt.
    basis: Literal["ours", "as stated", "by its layout", "assumed"] = "by its layout"
    # If the unit is only assumed, RTs that end by this number are taken for minutes.
    minutes_up_to: float = 0

    def decide_unit(self, path: str, rt: Floats, chosen: str) -> tuple[float, str]:
        """Decide the unit of a file's RTs, and warn if it is in doubt.

        `rt` holds the numbers as written, with NaN for missing ones. `chosen` is the value of
        -rt_unit, or "auto". The result is the factor that turns them into seconds, and the unit
        with its reason in words, like `minutes, by their range`.
        """
        last_rt = float(np.fmax.reduce(rt.ravel(), initial=0))
        if self.basis == "ours" or last_rt == 0:
            return _SECONDS_PER_UNIT[self.unit], _UNIT_WORDS[self.unit]
        if chosen == "auto":
            unit, reason = self._decide_without_flag(path, last_rt)
        else:
            unit, reason = self._decide_with_flag(path, last_rt, flag_unit=chosen)
        return _SECONDS_PER_UNIT[unit], f"{_UNIT_WORDS[unit]}, {reason}"

    def _decide_without_flag(self, path: str, last_rt: float) -> tuple[str, str]:
        """Return the unit and its reason when -rt_unit is not given.

        An assumed unit gives way to minutes if the RTs end early. Any other stays, with a warning
        if it is not plausible.
        """
        if self.basis == "assumed" and last_rt <= self.minutes_up_to:
            log.warning(
                "%s: states no unit, and its RTs end at %g, so they are read as minutes; give "
                "-rt_unit s if they are seconds",
                path,
                last_rt,
            )
            return "min", "by their range"
        if not _is_plausible(last_rt, self.unit):
            likelier_unit = "min" if self.unit == "s" else "s"
            log.warning(
                "%s: RTs are read as %s but end at %g, as %s would; give -rt_unit %s, or "
                "-rt_unit %s if they are right",
                path,
                _UNIT_WORDS[self.unit],
                last_rt,
                _UNIT_WORDS[likelier_unit],
                likelier_unit,
                self.unit,
            )
        return self.unit, self.basis

    def _decide_with_flag(self, path: str, last_rt: float, flag_unit: str) -> tuple[str, str]:
        """Return the unit and its reason when -rt_unit is given as `flag_unit`.

        The flag counts for a file whose own unit is assumed or not plausible. There is a warning
        if the flag is ignored, or if it overrules a unit that was more than assumed.
        """
        is_plausible = _is_plausible(last_rt, self.unit)
        is_in_doubt = self.basis == "assumed" or not is_plausible
        # One flag serves all inputs, so it spares those that it would make absurdly long.
        is_spared = is_plausible and flag_unit == "min" and not _is_plausible(last_rt, "min")
        if flag_unit == self.unit or (is_in_doubt and not is_spared):
            unit = flag_unit
            reason = "by -rt_unit"
        else:
            unit = self.unit
            reason = self.basis

        ignores_flag = unit != flag_unit
        overrules_file = unit != self.unit and self.basis != "assumed"
        if ignores_flag or overrules_file:
            log.warning(
                "%s: RTs end at %g, and are read as %s, %s",
                path,
                last_rt,
                _UNIT_WORDS[unit],
                reason,
            )
        return unit, reason


def _is_plausible(last_rt: float, unit: str) -> bool:
    """Tell whether a run could end at `last_rt` in this unit. Milliseconds are never doubted."""
    if unit == "s":
        return last_rt > SHORTEST_RUN_IN_SECONDS
    if unit == "min":
        return last_rt <= _LONGEST_RUN_IN_MINUTES
    return True
