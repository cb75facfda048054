"""The unit of a file's RTs: what the file states, and what is plausible.

A unit is "ms", "s" or "min". It is plausible for a file if the file's last RT, read in that unit,
is the length of a real run. What -rt_unit changes is in `unit_flag`.
"""

from typing import Literal, NamedTuple

from msalign.model.features import RtUnitFacts
from msalign.runtime.log import get_logger

log = get_logger(__name__)

SECONDS_PER_MINUTE = 60.0
SECONDS_PER_UNIT = {"ms": 0.001, "s": 1.0, "min": SECONDS_PER_MINUTE}
UNIT_WORDS = {"ms": "milliseconds", "s": "seconds", "min": "minutes"}
# Hardly any run ends by so many seconds, so RTs that do are likely to be minutes.
SHORTEST_RUN_IN_SECONDS = 130
# Hardly any run goes on beyond so many minutes, so RTs that do are likely to be seconds.
_LONGEST_RUN_IN_MINUTES = 360
# What programs write for a number that they do not have.
SENTINELS = (-1.0, -999.0, -9999.0)


class DecidedUnit(NamedTuple):
    """How a file's RTs are read."""

    # What turns them into seconds.
    factor: float
    # The unit with its reason, like `minutes, by their range`.
    words: str
    # For `Sample.rt_unit_facts`, if the file has a say in where a shared -rt_unit applies.
    facts: RtUnitFacts | None = None

    @classmethod
    def of(cls, unit: str, reason: str) -> "DecidedUnit":
        """Return the decision for a unit such as "min", with its reason in the words of the log."""
        return cls(SECONDS_PER_UNIT[unit], f"{UNIT_WORDS[unit]}, {reason}")


class TimeUnit(NamedTuple):
    """The unit that a file's RTs are expected to have, and how sure that is."""

    unit: str = "s"
    # How the unit is known, in the words of the log. Our own files are never in doubt.
    basis: Literal["ours", "as stated", "by its layout", "assumed"] = "by its layout"
    # If the unit is only assumed, RTs that end by this number are taken for minutes.
    minutes_up_to: float = 0
    # Whether the format itself fixes the unit, as featureXML does. -rt_unit never overrules it.
    is_fixed: bool = False

    def decide_without_flag(self, path: str, last_rt: float) -> DecidedUnit:
        """Decide the unit of a file whose RTs end at `last_rt`, when -rt_unit is not given.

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
            return DecidedUnit.of("min", "by their range")
        if not is_plausible(last_rt, self.unit):
            likelier_unit = "min" if self.unit == "s" else "s"
            log.warning(
                "%s: RTs are read as %s but end at %g, as %s would; give -rt_unit %s, or "
                "-rt_unit %s if they are right",
                path,
                UNIT_WORDS[self.unit],
                last_rt,
                UNIT_WORDS[likelier_unit],
                likelier_unit,
                self.unit,
            )
        return DecidedUnit.of(self.unit, self.basis)


def is_plausible(last_rt: float, unit: str) -> bool:
    """Tell whether a run could end at `last_rt` in this unit. Milliseconds are never doubted."""
    if unit == "s":
        return last_rt > SHORTEST_RUN_IN_SECONDS
    if unit == "min":
        return last_rt <= _LONGEST_RUN_IN_MINUTES
    return True
