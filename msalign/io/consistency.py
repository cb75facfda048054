"""Finding inputs that do not belong together: by polarity, RT unit, samples or parameters."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from msalign.errors import IncompatibleData, listed
from msalign.model.aligned import AlignedTable
from msalign.model.features import ADDUCT, BEST_ION, FeatureTable, RtUnitFacts, Sample
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# Two runs of a study look like minutes beside seconds if the ratio of their last RTs is within a
# factor of two of 60. This is the lower end of that range,
_MIN_MIXED_UNIT_RATIO = 30
# and this the upper one.
_MAX_MIXED_UNIT_RATIO = 120
# How many files a warning names for each side.
_FILES_NAMED = 3
# What a result puts before the names of its method's parameters.
_METHOD_PREFIX = "algorithm:"


class InputTraits(NamedTuple):
    """The few facts about an input by which it is compared with the others."""

    # The file, or the sample's name if the input is no file.
    path: str
    # The largest RT in seconds; 0 without features.
    last_rt: float
    # None unless the input has a say in where a shared -rt_unit applies.
    rt_unit_facts: RtUnitFacts | None
    # Those of "positive" and "negative" for which the input has evidence.
    polarities: set[str]
    # For an aligned input, these are the samples inside it.
    sample_names: list[str]

    @classmethod
    def of(cls, table: FeatureTable) -> "InputTraits":
        """Return the traits of one input's features."""
        samples = table.members.table.samples if table.members else table.samples
        return cls(
            path=table.samples[0].path or table.samples[0].name,
            last_rt=float(table.rt.max(initial=0)),
            rt_unit_facts=table.samples[0].rt_unit_facts,
            polarities=_polarities(table),
            sample_names=[sample.name for sample in samples],
        )


def _polarities(table: FeatureTable) -> set[str]:
    """Return the polarities that an input states, or shows by charges and ions like `[M-H]-`."""
    polarities = {table.samples[0].polarity} - {"unknown"}
    # A positive charge says nothing: most programs write no sign.
    if (table.charge < 0).any():
        polarities.add("negative")
    for key in {ADDUCT, BEST_ION} & table.meta.keys():
        annotations = table.meta[key]
        ions = annotations[np.strings.startswith(annotations, "[")]
        if np.strings.endswith(ions, "+").any():
            polarities.add("positive")
        if np.strings.endswith(ions, "-").any():
            polarities.add("negative")
    return polarities


def polarity_of_result(table: AlignedTable) -> str:
    """Return the polarity that an earlier step was last given, or else that which the rows show."""
    for step in reversed(table.history):
        if step.parameters.get("polarity") in ("positive", "negative"):
            return step.parameters["polarity"]
    polarities = _polarities(table.rows_as_features)
    return polarities.pop() if len(polarities) == 1 else "unknown"


def refuse_repeated_samples(inputs: Sequence[InputTraits]) -> None:
    """Raise an error if two inputs hold a sample of the same name."""
    first_input_by_name: dict[str, int] = {}
    for index, traits in enumerate(inputs):
        for name in traits.sample_names:
            first = first_input_by_name.setdefault(name, index)
            if first != index:
                raise IncompatibleData(
                    f"the sample {name} is in both {inputs[first].path} and {traits.path}; leave "
                    "one out, or give -force if they are different runs"
                )


def warn_of_mismatched_inputs(inputs: Sequence[InputTraits], polarity: str) -> None:
    """Warn of opposite polarities and mixed RT units. `polarity` is the value of -polarity."""
    _warn_of_opposite_polarities(inputs, polarity)
    _warn_of_mixed_units(inputs)


def _warn_of_opposite_polarities(inputs: Sequence[InputTraits], flag_polarity: str) -> None:
    """Warn if both polarities occur among the inputs and the flag -polarity."""
    sources_by_polarity: defaultdict[str, list[str]] = defaultdict(list)
    if flag_polarity != "unknown":
        sources_by_polarity[flag_polarity].append("-polarity")
    for traits in inputs:
        for polarity in traits.polarities:
            sources_by_polarity[polarity].append(traits.path)
    if len(sources_by_polarity) > 1:
        log.warning(
            "opposite polarities: positive in %s, negative in %s; align each polarity alone",
            listed(sources_by_polarity["positive"], _FILES_NAMED),
            listed(sources_by_polarity["negative"], _FILES_NAMED),
        )


def _warn_of_mixed_units(inputs: Sequence[InputTraits]) -> None:
    """Sort the inputs by their last RT, and warn of each jump by a factor of about 60."""
    run_ends = sorted((traits.last_rt, traits.path) for traits in inputs if traits.last_rt > 0)
    last_rts = [last_rt for last_rt, _ in run_ends]
    paths = [path for _, path in run_ends]
    for cut in range(1, len(run_ends)):
        ratio = last_rts[cut] / last_rts[cut - 1]
        if _MIN_MIXED_UNIT_RATIO < ratio < _MAX_MIXED_UNIT_RATIO:
            log.warning(
                "the RTs of %s end by %g s and those of %s at %g s or later, as if minutes and "
                "seconds were mixed; give -rt_unit, or call each table's column `rt (min)` or "
                "`rt (s)`",
                listed(paths[:cut], _FILES_NAMED),
                last_rts[cut - 1],
                listed(paths[cut:], _FILES_NAMED),
                last_rts[cut],
            )


def compare_with_earlier(earlier: Sample, parameters: Mapping[str, str]) -> None:
    """Warn if the result that -extend adds to was filtered, or made with other parameters.

    `earlier` describes that result. `parameters` are this run's, as results record them.
    """
    min_samples = earlier.parameters.get("min_samples", "1")
    if min_samples not in ("0", "1"):
        log.warning(
            "%s: was filtered with -min_samples %s, so its small groups cannot grow; extend a "
            "whole result",
            earlier.path,
            min_samples,
        )
    # The earlier result's parameters were read without the prefix.
    current = {
        key.removeprefix(_METHOD_PREFIX): value
        for key, value in parameters.items()
        if key.startswith(_METHOD_PREFIX)
    }
    changed = [
        f"{key} {earlier_value}"
        for key, earlier_value in earlier.parameters.items()
        if key in current and current[key] != earlier_value
    ]
    if changed:
        log.warning("%s: was made with other parameters: %s", earlier.path, listed(changed))
