"""A study's design for curate: which runs are QCs and blanks, and their classes, batches and order.

It comes from a sample sheet, or else from what the table states of its samples. The user has not
chosen the latter, so what would be an error in a sheet is then a warning, and the role is not used.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msalign.errors import InputCorrupt, listed
from msalign.io.checks import find_repeats
from msalign.io.tables.name_matching import plain_letters
from msalign.io.tables.sheet_columns import columns_of_details
from msalign.io.tables.sheet_exclusions import diluted_pools
from msalign.io.tables.sheet_kinds import (
    BLANK,
    QC,
    STANDARD,
    is_missing,
    kind_of,
    suggested_kind,
)
from msalign.io.tables.sheet_names import counts_lines
from msalign.io.tables.sheet_roles import SheetRoles, find_roles
from msalign.io.tables.sheet_values import (
    batches_on,
    blank_class_error,
    classes_on,
    order_on,
    read_factors,
    warn_of_doubts,
    warn_of_misspellings,
)
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.curation import Design
from msalign.model.features import Sample
from msalign.params.curate import CurateParameters
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# A table whose QCs stand in blocks of this mean length may be sorted by name, and not by injection.
_SORTED_QCS_IN_A_ROW = 3
# So many QCs are needed to tell how they are spread.
_FEWEST_QCS_TO_JUDGE = 3
# In a larger study, not every sample has a class of its own.
_MOST_LONE_CLASSES = 6
_DEFAULTS = CurateParameters()


def design_of_sheet(
    roles: SheetRoles, lines: list[int], samples: Sequence[Sample], parameters: CurateParameters
) -> Design:
    """Return the design of the `samples`, which are on these `lines` of a sample sheet."""
    factors = read_factors(roles)
    design = _marked_design(roles, lines, samples, parameters, order_on(roles, lines))
    design = design._replace(factors=None if factors is None else factors[lines])
    if unclassed := _samples_without_class(roles, design):
        raise blank_class_error(roles, lines[unclassed[0]])

    if parameters.drift != "off":
        if design.is_qc.any() and roles.started:
            design = _without_repeated_order(roles, design)
        _warn_of_unused_order(roles, design, parameters)
        _warn_of_unused_details(roles, design, samples)
        if _has_qcs_in_one_block(design):
            log.warning(
                "%s: the QCs stand together in the order, so they cannot show the samples' drift; "
                "give the order of injection, or -algorithm:drift off",
                roles.sheet.path,
            )
    _warn_of_used_roles(roles, design, parameters)
    return design


def design_of_table(samples: Sequence[Sample], parameters: CurateParameters) -> Design:
    """Return the design that a table states. If none, all are ordinary samples of one batch."""
    roles = _roles_in_table(samples)
    path = roles.sheet.path
    lines = list(range(len(samples)))
    if description := roles.describe(names=None):
        log.info("%s: without -samples, the table gives the %s", path, description)
    design = _marked_design(roles, lines, samples, parameters, _order_in_table(roles))
    if parameters.dilution == "sheet":
        try:
            design = design._replace(factors=read_factors(roles))
        except InputCorrupt as error:
            log.warning("%s", error)
    if unclassed := _samples_without_class(roles, design):
        roles.doubts["class"].append(
            f"states no class for {listed([design.names[sample] for sample in unclassed])}, which "
            "form a class of their own; fill it in, or give -samples"
        )

    if parameters.drift != "off":
        if design.is_qc.any():
            design = _without_repeated_order(roles, _without_unfit_order(roles, design))
        if design.is_qc.any() or _states_real_order(roles, design) or len(set(design.batches)) > 1:
            _warn_of_unused_order(roles, design, parameters)
    _warn_of_used_roles(roles, design, parameters)
    return design


def _roles_in_table(samples: Sequence[Sample]) -> SheetRoles:
    """Give their roles to the lines on which a table describes its samples."""
    names = [sample.name for sample in samples]
    columns = columns_of_details(samples)
    roles = find_roles(columns, names)
    if roles.classes and len(set(roles.classes.texts)) == len(samples) > _MOST_LONE_CLASSES:
        # A line like `Label` with another text for each of many samples holds their names.
        others = [column for column in columns.columns if column is not roles.classes]
        roles = find_roles(replace(columns, columns=others), names)
    if not roles.used_columns() and len(columns.columns) == 1:
        # MetaboAnalyst takes its one line beside the header for the classes, whatever its label.
        [line] = columns.columns
        if (
            1 < len(set(line.texts)) <= len(samples) / 2
            and all(line.texts)
            and not re.fullmatch(r"line \d+", line.title)
        ):
            roles.classes = line
            roles.doubts.pop("class", None)
    return roles


def _order_in_table(roles: SheetRoles) -> Floats:
    """Return the order that a table states. One that cannot be read is a doubt, and NaN."""
    try:
        return order_on(roles, range(len(roles.sheet)))
    except InputCorrupt as error:
        problem = str(error).removeprefix(f"{roles.sheet.path}: ")
        roles.doubts["order"].append(f"{problem}, so the runs have no order; correct it")
        return np.full(len(roles.sheet), np.nan)


# QCs and blanks


def _marked_design(
    roles: SheetRoles,
    lines: list[int],
    samples: Sequence[Sample],
    parameters: CurateParameters,
    order: Floats,
) -> Design:
    """Return the design with its QCs and blanks marked. A sample that fits both is a blank."""
    names = [sample.name for sample in samples]
    labels = [roles.labels_of(line) for line in lines]
    is_blank = _is_marked(labels, BLANK, parameters.blank_classes, _DEFAULTS.blank_classes)
    is_qc = _is_marked(labels, QC, parameters.qc_classes, _DEFAULTS.qc_classes) & ~is_blank
    is_diluted_pool = diluted_pools(roles, lines, is_qc) & ~is_blank
    is_qc &= ~is_diluted_pool
    classes = classes_on(roles, lines, names)
    design = Design(
        names=names,
        classes=classes,
        is_qc=is_qc,
        is_blank=is_blank,
        batches=batches_on(roles, lines),
        order=order,
        factors=None,
        blank_kinds=_blank_kinds(labels, is_blank),
        is_diluted_pool=is_diluted_pool,
        is_failed=np.zeros(len(names), bool),
        is_failed_qc=np.zeros(len(names), bool),
    )
    if roles.classes:
        has_no_class = np.array([is_missing(roles.classes.texts[line]) for line in lines])
        design = _with_classless_controls(roles, design, has_no_class, parameters)
        # Exports need a class for every sample.
        kinds = np.where(design.is_blank, BLANK, np.where(design.is_qc, QC, "")).tolist()
        classes = [name or kind for name, kind in zip(classes, kinds, strict=True)]
        design = design._replace(classes=classes)
    _warn_of_unmarked_controls(roles, design, labels, parameters)
    return design


def _is_marked(labels: list[list[str]], kind: str, words: str, default_words: str) -> Bools:
    """Tell which samples have a class or type among `words` like "qc,pool", in any case.

    Unless the user has chosen other words, any name for that `kind` of run counts, such as
    `solvent blank`. But `Pooled QC` beside `QC` does not, as it would be another material.
    """
    wanted = _words_in(words)
    if wanted == _words_in(default_words):
        stated = {_folded(label) for each in labels for label in each if kind_of(label) == kind}
        if kind == BLANK or (len(stated) == 1 and stated.isdisjoint(wanted)):
            wanted |= stated
    return np.array([any(_folded(label) in wanted for label in each) for each in labels], bool)


def _blank_kinds(labels: list[list[str]], is_blank: Bools) -> list[str]:
    """Return each blank's class and types as one text, without those that other runs have too."""
    of_others = {
        label for each, blank in zip(labels, is_blank, strict=True) if not blank for label in each
    }
    return [
        " ".join(_folded(label) for label in each if label not in of_others) if blank else ""
        for each, blank in zip(labels, is_blank, strict=True)
    ]


def _words_in(words: str) -> set[str]:
    return {_folded(word.strip()) for word in words.split(",")} - {""}


def _folded(word: str) -> str:
    return plain_letters(word).casefold()


def _with_classless_controls(
    roles: SheetRoles, design: Design, has_no_class: Bools, parameters: CurateParameters
) -> Design:
    """Mark the controls whose class is empty or NA, as statTarget and NOREVA have their QCs.

    Their names must say what they are. Failing that, they are QCs if every batch starts and ends
    with one of them, as those programs demand. Both apply only if no other sample is of that kind.
    """
    hints = np.array([suggested_kind(name) for name in design.names])
    unmarked = has_no_class & ~design.is_qc & ~design.is_blank
    if not design.is_blank.any():
        design = design._replace(is_blank=unmarked & (hints == BLANK))
    unmarked &= hints != BLANK
    has_own_words = _words_in(parameters.qc_classes) != _words_in(_DEFAULTS.qc_classes)
    if design.is_qc.any() or has_own_words or not unmarked.any():
        return design

    path = roles.sheet.path
    is_named_qc = unmarked & (hints == QC)
    if is_named_qc.any():
        log.info("%s: the %d QCs are told by their names and lack of class", path, sum(is_named_qc))
        return design._replace(is_qc=is_named_qc)
    names = listed([design.names[sample] for sample in np.flatnonzero(unmarked)], most=3)
    if _enclose_every_batch(unmarked, design):
        log.warning(
            "%s: %s have an empty or NA class, and are taken as the QCs, as in statTarget; give "
            "them the class QC, or another if they are none",
            path,
            names,
        )
        return design._replace(is_qc=unmarked)
    roles.doubts["type"].append(
        f"{names} have an empty or NA class, and count as ordinary samples; if they are the QCs, "
        "give them the class QC"
    )
    return design


def _enclose_every_batch(is_chosen: Bools, design: Design) -> bool:
    """Tell whether each batch's first and last runs, blanks aside, are among the chosen ones."""
    if np.isnan(design.order).any() or (is_chosen | design.is_blank).all():
        return False
    runs_by_batch = (runs[~design.is_blank[runs]] for runs in _runs_by_batch(design))
    return all(is_chosen[runs[[0, -1]]].all() for runs in runs_by_batch if len(runs))


def _runs_by_batch(design: Design) -> list[Ints]:
    """Return each batch's samples in the order of their injection."""
    runs = np.argsort(design.order, kind="stable")
    batches = np.array(design.batches)[runs]
    return [runs[batches == batch] for batch in dict.fromkeys(design.batches)]


def _warn_of_unmarked_controls(
    roles: SheetRoles, design: Design, labels: list[list[str]], parameters: CurateParameters
) -> None:
    """Warn of classes and types like `QC_2` or `Std` that count as ordinary samples."""
    ordinary = np.flatnonzero(design.is_study_sample)
    stated = {label for sample in ordinary for label in (design.classes[sample], *labels[sample])}
    if suspects := sorted(filter(suggested_kind, stated)):
        log.warning(
            "%s: %s count as ordinary samples; qc_classes and blank_classes can name them",
            roles.sheet.path,
            listed(suspects),
        )
    # As a class, `standard` or `solvent` may be a diet or a vehicle, but not as a type.
    first_type = 1 if roles.classes and "type" not in roles.classes.title.casefold() else 0
    types = {label for sample in ordinary for label in labels[sample][first_type:]}
    types |= {label for label in stated if label.casefold() == "std"}
    standards = sorted(label for label in types if kind_of(label) == STANDARD)
    if standards and _filters_by_class(parameters):
        log.warning(
            "%s: %s count as ordinary samples, and can keep rows; leave those runs out of the "
            "table, or name them in blank_classes if they are blanks",
            roles.sheet.path,
            listed(standards),
        )


def _samples_without_class(roles: SheetRoles, design: Design) -> list[int]:
    """Return the ordinary samples that have no class, although the sheet has a column for it."""
    return [sample for sample, name in enumerate(design.classes) if roles.classes and not name]


# The order and the batches


def _without_order(roles: SheetRoles, design: Design, problem: str, advice: str) -> Design:
    """Return the design without its order, and note the doubt that says why."""
    roles.doubts["order"].append(f"{problem}, so drift is not corrected; {advice}")
    return design._replace(order=np.full(len(design.names), np.nan))


def _without_repeated_order(roles: SheetRoles, design: Design) -> Design:
    """Drop an order in which two runs of one batch have the same place."""
    for runs in _runs_by_batch(design):
        is_repeat = find_repeats(design.order[runs]) & ~np.isnan(design.order[runs])
        if is_repeat.any():
            second = int(is_repeat.argmax())
            names = " and ".join(design.names[run] for run in runs[second - 1 : second + 1])
            titles = " and ".join(column.label for column in roles.columns_by_role()["order"])
            problem = f"{names} have the same {titles} in one batch"
            return _without_order(roles, design, problem, "give each run its own time or order")
    return design


def _without_unfit_order(roles: SheetRoles, design: Design) -> Design:
    """Drop a table's order if it has gaps, or seems to number columns that are sorted by kind."""
    lacks_order = np.isnan(design.order)
    if lacks_order.all():
        return design
    lacks_batch = np.array([not batch for batch in design.batches]) & any(design.batches)
    for role, is_lacking in (("order", lacks_order), ("batch", lacks_batch)):
        if is_lacking.any():
            problem = f"states no {role} for {design.names[is_lacking.argmax()]}"
            return _without_order(roles, design, problem, "fill it in, or give -samples")
    if roles.order and _seems_sorted_by_name(design):
        problem = f"the QCs stand together in {roles.order.label}, which may be a mere numbering"
        return _without_order(roles, design, problem, "give the real order with -samples")
    return design


def _qc_blocks_by_batch(design: Design) -> list[int]:
    """Return how many unbroken blocks of QCs each batch has; none if that would tell nothing."""
    is_all_controls = (design.is_qc | design.is_blank).all()
    if design.is_qc.sum() < _FEWEST_QCS_TO_JUDGE or is_all_controls or np.isnan(design.order).any():
        return []
    return [
        int(np.count_nonzero(np.diff(design.is_qc[runs].astype(int), prepend=0) == 1))
        for runs in _runs_by_batch(design)
    ]


def _has_qcs_in_one_block(design: Design) -> bool:
    """Tell whether there are several QCs in a row, and in no batch any sample between two."""
    blocks = _qc_blocks_by_batch(design)
    return max(blocks, default=0) == 1 and bool(design.is_qc.sum() > sum(blocks))


def _seems_sorted_by_name(design: Design) -> bool:
    """Tell whether the QCs stand in one block, or in long ones in an order like the table's."""
    block_count = sum(_qc_blocks_by_batch(design))
    has_long_blocks = 0 < _SORTED_QCS_IN_A_ROW * block_count <= design.is_qc.sum()
    follows_table = (np.diff(design.order) > 0).all()
    return _has_qcs_in_one_block(design) or bool(has_long_blocks and follows_table)


def _states_real_order(roles: SheetRoles, design: Design) -> bool:
    """Tell whether a table's order is more than a numbering of its samples, as MS-DIAL's default.

    Such a numbering is the real order too if the QCs are spread over it.
    """
    if np.isnan(design.order).all():
        return False
    if not roles.order or not counts_lines(roles.order.texts):
        return True
    return bool(_qc_blocks_by_batch(design)) and not _seems_sorted_by_name(design)


def _warn_of_unused_order(roles: SheetRoles, design: Design, parameters: CurateParameters) -> None:
    """Warn if the design suggests a drift correction, but lacks the QCs or the order for it."""
    has_order = not np.isnan(design.order).all()
    if not design.is_qc.any():
        # With `drift on`, the lack of QCs is an error.
        if has_order and parameters.drift == "auto" and not parameters.centre_batches:
            log.warning(
                "%s: has %s, but no sample has the class or type %s, so drift is not corrected; "
                "mark the QCs, or give -algorithm:drift off",
                roles.sheet.path,
                "batches and an order" if len(set(design.batches)) > 1 else "an order",
                parameters.qc_classes,
            )
            warn_of_doubts(roles, "type")
    elif has_order:
        warn_of_doubts(roles, "order", "batch")
        warn_of_misspellings(roles.sheet.path, design.batches, "batches")
    elif roles.doubts["order"]:
        warn_of_doubts(roles, "order")
    elif len(set(design.batches)) > 1:
        warn_of_doubts(roles, "batch")
        warn_of_misspellings(roles.sheet.path, design.batches, "batches")


def _warn_of_unused_details(roles: SheetRoles, design: Design, samples: Sequence[Sample]) -> None:
    """Warn if the table states a real order or several batches, and the sheet does not."""
    stated = _roles_in_table(samples)
    batches = batches_on(stated, range(len(samples)))
    stated_design = design._replace(order=_order_in_table(stated), batches=batches)
    lacking = []
    if not roles.has_order and _states_real_order(stated, stated_design):
        lacking.append("order")
    if not roles.batch and len(set(batches) - {""}) > 1:
        lacking.append("batch")
    if lacking:
        log.warning(
            "%s: has no %s, and what the table states is not used beside a sheet; copy %s into "
            "the sheet, or leave out -samples",
            roles.sheet.path,
            " or ".join(lacking),
            " and ".join(stated.columns_by_role()[role][0].label for role in lacking),
        )


def _filters_by_class(parameters: CurateParameters) -> bool:
    return bool(parameters.min_presence or parameters.blank_fold or parameters.centre_batches)


def _warn_of_used_roles(roles: SheetRoles, design: Design, parameters: CurateParameters) -> None:
    """Warn of the doubts about the class, type and factor, if a step that is on uses them."""
    warn_of_misspellings(roles.sheet.path, design.classes, "classes")
    if _filters_by_class(parameters):
        warn_of_doubts(roles, "class", "type")
    if parameters.centre_batches:
        warn_of_doubts(roles, "batch")
    if (
        parameters.max_rsd
        or parameters.max_d_ratio
        or parameters.dilution == "pqn"
        or parameters.drift == "on"
    ):
        warn_of_doubts(roles, "type")
    if parameters.dilution == "sheet":
        warn_of_doubts(roles, "factor")
