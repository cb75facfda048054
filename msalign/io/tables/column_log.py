"""Telling the user which columns became samples, and warning of each choice that is in doubt.

A *verdict* says what a column is taken for, and why that may be wrong (`column_verdicts`). Columns
are given by their index in the sheet.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping

from msalign.errors import listed, quoted
from msalign.io.tables.column_choices import choices_for, columns_flag
from msalign.io.tables.column_verdicts import NOT_LISTED, Verdict
from msalign.io.tables.layout import NOT_SAMPLES, SAMPLE_ROLES
from msalign.io.tables.sheet import Sheet
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# The log names so many of the columns that are left out.
_LEFT_OUT_NAMED = 20


def log_samples(path: str, titles: Mapping[int, str], verdicts: Mapping[int, Verdict]) -> None:
    """Log the first and the last sample, and the titles of the candidates that were left out."""
    samples = [titles[column] for column, verdict in verdicts.items() if verdict.is_sample]
    others = [titles[column] for column, verdict in verdicts.items() if not verdict.is_sample]
    left_out = listed([title for title in others if title], _LEFT_OUT_NAMED)
    log.info(
        "%s: %d samples, from %s to %s%s",
        path,
        len(samples),
        samples[0],
        samples[-1],
        f"; not samples: {left_out}" if left_out else "",
    )


def warn_of_doubts(
    sheet: Sheet,
    titles: Mapping[int, str],
    verdicts: Mapping[int, Verdict],
    passed_over: Collection[int],
    choices: Mapping[str, str],
) -> None:
    """Warn once for each kind of doubt, with the -columns for either answer.

    The columns `passed_over` have a role or hold text. `choices` is the -columns in force.
    """
    samples = {column for column, verdict in verdicts.items() if verdict.is_sample}
    kept_choices = {
        role: name for role, name in choices.items() if role not in (*SAMPLE_ROLES, NOT_SAMPLES)
    }

    def flag_for(columns: set[int]) -> str:
        sample_choices = choices_for(sheet, list(columns), passed_over)
        return columns_flag(sheet, kept_choices | sample_choices) if sample_choices else ""

    doubted = defaultdict(list)
    for column, verdict in verdicts.items():
        if verdict.doubt:
            doubted[verdict.is_sample, verdict.doubt].append(column)
    for (is_sample, doubt), columns in doubted.items():
        names = listed([quoted(titles[column] or f"column {column + 1}") for column in columns])
        advice = f"if that is right, give {flag_for(samples) or '-samples'}"
        other_flag = flag_for(samples ^ set(columns))
        if doubt == NOT_LISTED and is_sample:
            advice = "if that is right, add to the sheet"
        elif doubt == NOT_LISTED:
            other_flag = "add to the sheet"
        if other_flag:
            advice += f", and otherwise {other_flag}"
        log.warning(
            "%s: %s %s %s, which is a guess: %s; %s",
            sheet.path,
            names,
            "is" if len(columns) == 1 else "are",
            ("read as " if is_sample else "not read as ")
            + ("a sample" if len(columns) == 1 else "samples"),
            doubt,
            advice,
        )
