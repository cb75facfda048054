"""The unit of a file's RTs: what the file states, what is plausible, and where -rt_unit counts.

A unit is "ms", "s" or "min". It is plausible for a file if the file's last RT, read in that unit,
is the length of a real run.

One -rt_unit serves all inputs of a run. It goes first to those whose unit is *in doubt*, which
means assumed or not plausible. Only if that changes no input does it *overrule* the other tables.
Inputs are read once and in parallel, so the others are left *open*: their RTs stay as written until
`settle_units` has seen all inputs.
"""

import logging
import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from msalign.errors import listed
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
# How many files a message names.
_FILES_NAMED = 3


class DecidedUnit(NamedTuple):
    """How a file's RTs are read."""

    # What turns them into seconds.
    factor: float
    # The unit with its reason, like `minutes, by their range`.
    words: str


# By the words that an open input had from its reader.
SettledUnits = dict[str, DecidedUnit]


class SharedFlag(str):
    """The value of -rt_unit for one of several inputs. Its reader must call `settle_units`."""


class TimeUnit(NamedTuple):
    """The unit that a file's RTs are expected to have, and how sure that is."""

    unit: str = "s"
    # How the unit is known, in the words of the log. Our own files are never in doubt.
    basis: Literal["ours", "as stated", "by its layout", "assumed"] = "by its layout"
    # If the unit is only assumed, RTs that end by this number are taken for minutes.
    minutes_up_to: float = 0
    # Whether the format itself fixes the unit, as featureXML does. -rt_unit never overrules it.
    is_fixed: bool = False

    def decide_unit(self, path: str, rt: Floats, chosen: str) -> DecidedUnit:
        """Decide the unit of a file's RTs, and warn if it is in doubt.

        `rt` holds the numbers as written, with NaN for missing ones. `chosen` is the value of
        -rt_unit, or "auto". If it is a `SharedFlag`, the file may be left open.
        """
        last_rt = float(np.fmax.reduce(rt.ravel(), initial=0))
        if self.basis == "ours" or last_rt == 0:
            return DecidedUnit(_SECONDS_PER_UNIT[self.unit], _UNIT_WORDS[self.unit])
        if chosen == "auto":
            return _decided(*self._decide_without_flag(path, last_rt))

        file = _FlaggedFile(path, self, last_rt, flag_unit=str(chosen))
        if file.takes_flag:
            factor, words = file.read_by_flag()
            return DecidedUnit(factor, _FlaggedWords.of(words, file))
        words = _FlaggedWords.of(f"as {path} has them", file)
        if isinstance(chosen, SharedFlag):
            return DecidedUnit(1.0, words)
        return settle_units([words])[words]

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


class _FlaggedFile(NamedTuple):
    """What tells whether -rt_unit, with the value `flag_unit`, applies to a file."""

    path: str
    expected: TimeUnit
    # As it is written in the file.
    last_rt: float
    flag_unit: str

    @property
    def takes_flag(self) -> bool:
        """Whether the file gets the flag's unit, whatever the other inputs are."""
        is_plausible = _is_plausible(self.last_rt, self.expected.unit)
        is_in_doubt = self.expected.basis == "assumed" or not is_plausible
        # The flag may be meant for other inputs if it would make this one absurdly long.
        is_too_long = self.flag_unit == "min" and not _is_plausible(self.last_rt, "min")
        is_spared = is_plausible and is_too_long
        return self.flag_unit == self.expected.unit or (is_in_doubt and not is_spared)

    @property
    def needs_flag(self) -> bool:
        """Whether it takes the flag, and would else get another unit, or this one by a guess."""
        is_guessed = self.last_rt <= self.expected.minutes_up_to
        return self.takes_flag and (self.flag_unit != self.expected.unit or is_guessed)

    @property
    def suits_flag(self) -> bool:
        """Whether its RTs in the flag's unit are those of a real run."""
        minutes = self.last_rt * _SECONDS_PER_UNIT[self.flag_unit] / SECONDS_PER_MINUTE
        return _is_plausible(self.last_rt, self.flag_unit) and _is_plausible(minutes, "min")

    def joins_by_flag(self, other_last_rt: float) -> bool:
        """Tell whether it suits the flag, and then ends nearer to a run in the flag's unit."""
        own_unit_ratio = _SECONDS_PER_UNIT[self.expected.unit] / _SECONDS_PER_UNIT[self.flag_unit]
        log_gap = math.log(self.last_rt) - math.log(other_last_rt)
        return self.suits_flag and abs(log_gap) < abs(log_gap + math.log(own_unit_ratio))

    def read_by_flag(self) -> DecidedUnit:
        """Decide on the flag's unit, and warn if that looks like a slip."""
        is_changed = self.flag_unit != self.expected.unit
        # In a file that is in doubt, odd RTs are what the user has given the flag for.
        is_confirmed = self.takes_flag and self.expected.basis == "assumed"
        if is_changed and not is_confirmed and not self.suits_flag:
            log.warning(
                "%s: RTs end at %g, and are read as %s, by -rt_unit; hardly any run ends there, "
                "so leave the flag out if they are %s",
                self.path,
                self.last_rt,
                _UNIT_WORDS[self.flag_unit],
                _UNIT_WORDS[self.expected.unit],
            )
        return _decided(self.flag_unit, "by -rt_unit")


class _FlaggedWords(str):
    """A file's unit in words, which carry the facts about it from its reader to `settle_units`."""

    file: _FlaggedFile

    @classmethod
    def of(cls, words: str, file: _FlaggedFile) -> "_FlaggedWords":
        flagged = cls(words)
        flagged.file = file
        return flagged


def shared_flag(chosen: str, input_count: int) -> str:
    """Return the value of -rt_unit as the readers of so many inputs are to get it."""
    return SharedFlag(chosen) if chosen != "auto" and input_count > 1 else chosen


def is_open(unit_words: str) -> bool:
    """Tell by a file's unit in words whether its RTs are still as it has them."""
    return isinstance(unit_words, _FlaggedWords) and not unit_words.file.takes_flag


def settle_units(unit_words: Iterable[str]) -> SettledUnits:
    """Decide the units of the open inputs, given the words that `decide_unit` had for all inputs.

    The flag overrules the open tables, unless some input needs it. If some input has the flag's
    unit anyway, it overrules only those that are then plausible and more like that input.
    """
    flagged = [words for words in unit_words if isinstance(words, _FlaggedWords)]
    is_needed = any(words.file.needs_flag for words in flagged)
    # The longest run that has the flag's unit; 0 if none has.
    longest = max((words.file.last_rt for words in flagged if words.file.takes_flag), default=0)
    open_files = {str(words): words.file for words in flagged if is_open(words)}

    settled = {}
    spared = []
    # Whether the flag spares a table that it may well be meant for.
    is_doubtful = False
    for words, file in open_files.items():
        fits = not file.expected.is_fixed and (not longest or file.joins_by_flag(longest))
        if fits and not is_needed:
            settled[words] = file.read_by_flag()
        else:
            settled[words] = _decided(file.expected.unit, file.expected.basis)
            spared.append(f"{file.path} ({settled[words].words})")
            is_doubtful |= fits
    is_idle = not longest and len(spared) == len(open_files)
    if spared:
        report = log.warning if is_idle or is_doubtful else log.info
        report("-rt_unit has no effect on %s", listed(spared, _FILES_NAMED))
    return settled


def _decided(unit: str, reason: str) -> DecidedUnit:
    return DecidedUnit(_SECONDS_PER_UNIT[unit], f"{_UNIT_WORDS[unit]}, {reason}")


def _is_plausible(last_rt: float, unit: str) -> bool:
    """Tell whether a run could end at `last_rt` in this unit. Milliseconds are never doubted."""
    if unit == "s":
        return last_rt > SHORTEST_RUN_IN_SECONDS
    if unit == "min":
        return last_rt <= _LONGEST_RUN_IN_MINUTES
    return True
