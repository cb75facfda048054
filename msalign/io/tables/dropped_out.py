"""curate's table of the rows that it has dropped."""

from collections.abc import Iterator

from msalign.core.aligned.columns import row_annotations
from msalign.io import room
from msalign.io.files.outputs import Chunk
from msalign.io.tables.alignment_out import WIDE_TEXTS
from msalign.io.tables.delimited_out import Delimited
from msalign.model.curation import Curation


def dropped_table(curation: Curation, path: str) -> Iterator[Chunk]:
    """Yield each row with its reason, and with the annotations that tell what was lost."""
    rows = curation.dropped
    annotations = row_annotations(rows)
    columns = dict(curation.reasons)
    columns |= {name: annotations[key] for name, key in WIDE_TEXTS.items()}
    user_columns = room.free_columns(rows.user_columns, columns, "the table of dropped rows")
    columns |= {name: column.texts for name, column in user_columns.items()}
    style = Delimited.for_path(path)
    yield style.line(columns)
    yield style.lines([style.column(values) for values in columns.values()], len(rows))
