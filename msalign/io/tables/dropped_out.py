"""Writing the table of the rows that curate has dropped."""

from collections.abc import Iterator

from msalign.core.aligned.columns import row_annotations
from msalign.io import output_formats
from msalign.io.files.outputs import Chunk
from msalign.io.tables.alignment_out import ANNOTATION_COLUMNS
from msalign.io.tables.delimited_out import Delimited
from msalign.model.curation import Curation


def dropped_table(curation: Curation, path: str) -> Iterator[Chunk]:
    """Yield the bytes of a table with a line for each dropped row: CSV or TSV, as `path` asks.

    A line first says which row it is and why it was dropped. The row's annotations and the user's
    own columns follow, since they tell what was lost.
    """
    dropped = curation.dropped
    columns = dict(curation.reasons)
    annotations = row_annotations(dropped)
    for name, key in ANNOTATION_COLUMNS.items():
        columns[name] = annotations[key]
    user_columns = output_formats.rename_clashing_columns(
        dropped.user_columns, columns, "the table of dropped rows"
    )
    for name, column in user_columns.items():
        columns[name] = column.texts

    style = Delimited.for_path(path)
    yield style.line(columns.keys())
    yield style.lines([style.column(values) for values in columns.values()], len(dropped))
