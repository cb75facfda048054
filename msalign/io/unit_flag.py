"""Deciding the unit of each input's RTs, and to which inputs -rt_unit, the *flag*, applies.

One flag serves all inputs of a run. It goes first to those whose unit is *in doubt*, which means
assumed or not plausible. Only if that changes no input does it *overrule* the other tables.

Inputs are read once and in parallel, so several of them take two steps:

1. Each reader calls `decide_unit`, and keeps the facts about its file in `Sample.rt_unit_facts`. A
   file that does not take the flag by itself is left *open*: its RTs stay as written.
2. `settle_units` gets the facts about all inputs, and decides the units of the open ones.
"""

import math
from collections.abc import Iterable

import numpy as np

from msalign.errors import listed
from msalign.io.options import ReadOptions
from msalign.io.units import (
    SECONDS_PER_MINUTE,
    SECONDS_PER_UNIT,
    UNIT_WORDS,
    DecidedUnit,
    TimeUnit,
    is_plausible,
)
from msalign.model.arrays import Floats
from msalign.model.features import RtUnitFacts
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# How many files a message names.
_FILES_NAMED = 3

# The unit of each file that was open.
SettledUnits = dict[RtUnitFacts, DecidedUnit]


def decide_unit(expected: TimeUnit, path: str, rt: Floats, options: ReadOptions) -> DecidedUnit:
    """Decide the unit of a file's RTs, and warn if it is in doubt.

    `rt` holds the numbers as written, with NaN for missing ones. If the flag is shared with other
    inputs, the result has the file's facts, and the file may be left open.
    """
    flag_unit = options.rt_unit
    last_rt = float(np.fmax.reduce(rt.ravel(), initial=0))
    if expected.basis == "ours" or last_rt == 0:
        return DecidedUnit(SECONDS_PER_UNIT[expected.unit], UNIT_WORDS[expected.unit])
    if flag_unit == "auto":
        return expected.decide_without_flag(path, last_rt)

    file = _facts_about(path, expected, last_rt, flag_unit)
    if file.takes_flag:
        decided = _read_by_flag(file, flag_unit)
    elif options.shares_rt_unit:
        decided = DecidedUnit(1.0, f"as {path} has them")
    else:
        decided = settle_units([file], flag_unit)[file]
    return decided._replace(facts=file) if options.shares_rt_unit else decided


def is_open(file: RtUnitFacts | None) -> bool:
    """Tell whether a file's RTs are still as written, and wait for `settle_units`."""
    return file is not None and not file.takes_flag


def settle_units(inputs: Iterable[RtUnitFacts | None], flag_unit: str) -> SettledUnits:
    """Decide the units of the open inputs. An input without facts has no say.

    The flag overrules the open tables, unless some input needs it. If some input has the flag's
    unit anyway, it overrules only those that are then plausible and more like that input.
    """
    # A file that is given twice is reported once.
    files = [file for file in dict.fromkeys(inputs) if file is not None]
    is_needed = any(file.needs_flag for file in files)
    # The longest run that has the flag's unit; 0 if none has.
    longest = max((file.last_rt for file in files if file.takes_flag), default=0)
    open_files = [file for file in files if is_open(file)]

    settled = {}
    spared = []
    # Whether the flag spares a table that it may well be meant for.
    is_doubtful = False
    for file in open_files:
        fits = not file.is_fixed and (not longest or _joins_by_flag(file, flag_unit, longest))
        if fits and not is_needed:
            settled[file] = _read_by_flag(file, flag_unit)
        else:
            settled[file] = DecidedUnit.of(file.unit, file.basis)
            spared.append(f"{file.path} ({settled[file].words})")
            is_doubtful |= fits
    is_idle = not longest and len(spared) == len(open_files)
    if spared:
        report = log.warning if is_idle or is_doubtful else log.info
        report("-rt_unit has no effect on %s", listed(spared, _FILES_NAMED))
    return settled


def _facts_about(path: str, expected: TimeUnit, last_rt: float, flag_unit: str) -> RtUnitFacts:
    """Work out whether a file takes the flag and needs it, whatever the other inputs are."""
    is_plausible_as_expected = is_plausible(last_rt, expected.unit)
    is_in_doubt = expected.basis == "assumed" or not is_plausible_as_expected
    # The flag may be meant for other inputs if it would make this one absurdly long.
    is_too_long = flag_unit == "min" and not is_plausible(last_rt, "min")
    is_spared = is_plausible_as_expected and is_too_long
    takes_flag = flag_unit == expected.unit or (is_in_doubt and not is_spared)
    is_guessed = last_rt <= expected.minutes_up_to
    return RtUnitFacts(
        path=path,
        last_rt=last_rt,
        unit=expected.unit,
        basis=expected.basis,
        is_fixed=expected.is_fixed,
        takes_flag=takes_flag,
        needs_flag=takes_flag and (flag_unit != expected.unit or is_guessed),
    )


def _suits_flag(file: RtUnitFacts, flag_unit: str) -> bool:
    """Tell whether a file's RTs in the flag's unit are those of a real run."""
    minutes = file.last_rt * SECONDS_PER_UNIT[flag_unit] / SECONDS_PER_MINUTE
    return is_plausible(file.last_rt, flag_unit) and is_plausible(minutes, "min")


def _joins_by_flag(file: RtUnitFacts, flag_unit: str, other_last_rt: float) -> bool:
    """Tell whether a file suits the flag, and then ends nearer to a run in the flag's unit."""
    own_unit_ratio = SECONDS_PER_UNIT[file.unit] / SECONDS_PER_UNIT[flag_unit]
    log_gap = math.log(file.last_rt) - math.log(other_last_rt)
    return _suits_flag(file, flag_unit) and abs(log_gap) < abs(log_gap + math.log(own_unit_ratio))


def _read_by_flag(file: RtUnitFacts, flag_unit: str) -> DecidedUnit:
    """Decide on the flag's unit for a file, and warn if that looks like a slip."""
    is_changed = flag_unit != file.unit
    # In a file that is in doubt, odd RTs are what the user has given the flag for.
    is_confirmed = file.takes_flag and file.basis == "assumed"
    if is_changed and not is_confirmed and not _suits_flag(file, flag_unit):
        log.warning(
            "%s: RTs end at %g, and are read as %s, by -rt_unit; hardly any run ends there, "
            "so leave the flag out if they are %s",
            file.path,
            file.last_rt,
            UNIT_WORDS[flag_unit],
            UNIT_WORDS[file.unit],
        )
    return DecidedUnit.of(flag_unit, "by -rt_unit")
