"""Writing a result as the tables that GNPS and MetaboAnalyst take.

Both have a line for each row of the result, and a column of intensities for each sample.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from msalign.errors import listed
from msalign.io.cells import Cells, number_cells, text_cells
from msalign.io.files.names import base_name, made_distinct, names_raw_file
from msalign.io.files.outputs import Chunk
from msalign.io.tables.alignment_out import Result, row_lines
from msalign.io.tables.delimited_out import Delimited
from msalign.io.tables.imputation import Imputation
from msalign.io.units import SECONDS_PER_MINUTE
from msalign.model.features import BEST_ION, Sample
from msalign.runtime.log import get_logger
from msalign.runtime.workers import Workers

log = get_logger(__name__)

# The first cells of MetaboAnalyst's two header lines, which no row may be named like.
_NAME_TITLE = "Sample"
_CLASS_TITLE = "Label"
# Signs that tell compounds or groups apart, and would else all become _.
_SPELLED_SIGNS = {"(+)": "plus", "(-)": "minus", "(\N{MINUS SIGN})": "minus", "(±)": "rac"}
# How Unicode names a Greek letter, such as GREEK SMALL LETTER FINAL SIGMA.
_GREEK_LETTER = re.compile(r"GREEK (?P<case>SMALL|CAPITAL) LETTER (?:FINAL )?(?P<letter>[A-Z]+)")


def gnps_header(samples: Sequence[Sample], has_ions: bool, style: Delimited) -> bytes:
    """Return the header of GNPS's table, which finds each sample's raw file by its column's name.

    If the result `has_ions`, a column for them comes last.
    """
    titles = ["row ID", "row m/z", "row retention time"]
    titles += [f"{file_name} Peak area" for file_name in _raw_file_names(samples)]
    if has_ions:
        titles.append("best ion")
    return style.line(titles)


def _raw_file_names(samples: Sequence[Sample]) -> list[str]:
    """Return the name of each sample's raw file, or `<sample>.mzML` if that is unknown.

    A repeated name gets `_2`, `_3` and so on before its extension.
    """
    stems = []
    extensions = []
    for sample in samples:
        file_name = base_name(sample.run) if names_raw_file(sample.run) else f"{sample.name}.mzML"
        stem, _, extension = file_name.rpartition(".")
        stems.append(stem)
        extensions.append(extension)
    parts = zip(made_distinct(stems), extensions, strict=True)
    return [f"{stem}.{extension}" for stem, extension in parts]


def gnps_lines(
    table: Result, workers: Workers, has_ions: bool, style: Delimited
) -> Iterator[Chunk]:
    """Return the lines of GNPS's table in chunks, with RTs in minutes and 0 for an absent value."""

    def format_columns(rows: slice) -> list[Cells | str]:
        columns: list[Cells | str] = [
            number_cells(table.number[rows]),
            number_cells(table.mz[rows]),
            number_cells(table.rt[rows] / SECONDS_PER_MINUTE),
            style.matrix(table.intensities(rows), absent="0"),
        ]
        if has_ions:
            columns.append(style.column(table.texts[BEST_ION][rows]))
        return columns

    return row_lines(table, style, workers, format_columns)


def metaboanalyst_header(
    samples: Sequence[Sample], classes: Sequence[str], style: Delimited
) -> bytes:
    """Return the first two lines of MetaboAnalyst's table: the samples' names and their classes."""
    name_line = style.line([_NAME_TITLE, *_plain_names([sample.name for sample in samples])])
    class_line = style.line([_CLASS_TITLE, *_plain_names(classes)])
    return name_line + class_line


def _plain_names(names: Sequence[str]) -> list[str]:
    """Return the names in ASCII letters, digits and underscores, and log each that changes.

    Equal names stay equal, and different ones stay different.
    """
    distinct_names = list(dict.fromkeys(names))
    respelled = [_plain_name(name) or "_" for name in distinct_names]
    plain_names = made_distinct(respelled)
    _log_changes(distinct_names, respelled, plain_names)
    plain_by_name = dict(zip(distinct_names, plain_names, strict=True))
    return [plain_by_name[name] for name in names]


def _log_changes(names: Sequence[str], respelled: Sequence[str], final: Sequence[str]) -> None:
    """Warn of the names that have lost letters or got a number, and note the others that change.

    `respelled` are the names in plain characters, and `final` those after making them distinct.
    """
    obscured = []
    changed = []
    for name, plain, final_name in zip(names, respelled, final, strict=True):
        if final_name != plain or any(map(_is_foreign_letter, _spelled_out(name))):
            obscured.append(f"{name} as {final_name}")
        elif final_name != name:
            changed.append(f"{name} as {final_name}")
    if changed:
        log.info("MetaboAnalyst takes only letters, digits and _, so it gets %s", listed(changed))
    if obscured:
        log.warning(
            "MetaboAnalyst takes only distinct names of Latin letters, digits and _, so it gets "
            "%s; rename them to keep them recognisable",
            listed(obscured),
        )


def _plain_name(name: str) -> str:
    """Return a name in ASCII letters and digits, with _ for punctuation."""
    kept = (character for character in _spelled_out(name) if not _is_foreign_letter(character))
    return re.sub(r"\W", "_", "".join(kept), flags=re.ASCII)


def _is_foreign_letter(character: str) -> bool:
    return character.isalnum() and not character.isascii()


def _spelled_out(name: str) -> str:
    """Return a name without accents, and with words for Greek letters and for signs like (+)."""
    for sign, word in _SPELLED_SIGNS.items():
        name = name.replace(sign, word)
    if name.isascii():
        return name
    # NFKD splits a letter from its accent. It would also take the sign for micro for a Greek mu.
    characters = unicodedata.normalize("NFKD", name.replace("\N{MICRO SIGN}", "u"))
    return "".join(_in_latin(one) for one in characters if not unicodedata.combining(one))


def _in_latin(character: str) -> str:
    """Return a Greek letter's name, such as beta or Delta, and any other character itself."""
    greek = _GREEK_LETTER.fullmatch(unicodedata.name(character, ""))
    if not greek:
        return character
    word = greek["letter"].replace("LAMDA", "LAMBDA")
    return word.lower() if greek["case"] == "SMALL" else word.capitalize()


def metaboanalyst_lines(
    table: Result,
    workers: Workers,
    style: Delimited,
    *,
    has_mz: bool,
    has_rt: bool,
    imputation: Imputation,
) -> Iterator[Chunk]:
    """Return the lines of MetaboAnalyst's table in chunks.

    `has_mz` and `has_rt` tell what the whole result has, of which `table` may be a batch.
    MetaboAnalyst takes only positive values, so any other is imputed or left empty.
    """
    names = _row_names(table, has_mz, has_rt)

    def format_columns(rows: slice) -> list[Cells]:
        intensities = imputation.applied_to(table.intensities(rows))
        return [
            text_cells(names[rows]),
            style.matrix(np.where(intensities > 0, intensities, np.nan)),
        ]

    return row_lines(table, style, workers, format_columns)


def _row_names(table: Result, has_mz: bool, has_rt: bool) -> list[str]:
    """Return a distinct name for each row: its id, m/z and RT, like `G7_mz181_0707_rt95_2`.

    What the table lacks is left out. Without any position, an id that is text stands alone, so
    that MetaboAnalyst can look the compound up.
    """
    ids = [str(row_id) for row_id in table.ids.tolist()]
    names = []
    for row_id, mz, rt in zip(ids, table.mz.tolist(), table.rt.tolist(), strict=True):
        position = (f"_mz{mz:.4f}" if has_mz else "") + (f"_rt{rt:.1f}" if has_rt else "")
        plain_id = row_id if row_id.isascii() and row_id.isalnum() else _plain_name(row_id)
        stands_alone = not position and plain_id and not plain_id.isdecimal()
        names.append(plain_id if stands_alone else f"G{plain_id}" + re.sub(r"\W", "_", position))
    if table.ids.dtype.kind in "iu":
        # These are distinct already, also between batches.
        return names
    titles = [_NAME_TITLE, _CLASS_TITLE]
    distinct_names = made_distinct([*titles, *names])[len(titles) :]
    _log_changes(ids, names, distinct_names)
    return distinct_names
