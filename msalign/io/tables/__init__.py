"""Tables in delimited text and spreadsheets.

A table is a *list* of one line per feature, a *wide* table with a column per sample, or a *long*
one with a line for each sample's value in each row. Its *layout* is the set of columns that the
program behind it writes (`layout`, `known_layouts`). A column's *role* is what it means to us, such
as "mz" or "identity".

`features.read_table` reads one in these steps:

1. The text is split into cells (`rows`, `xlsx`), in each likely way until a line fits a layout as
   its header (`header_search`, `header`).
2. The lines below the header become a `Sheet` (`sheet`, `sections`).
3. The columns get their roles (`recognise`), and a wide table's samples are found (`wide_samples`).
4. Numbers and annotations are parsed (`values`, `numbers`, `annotations`).
5. The result is a feature list (`features`) or an aligned table (`wide_in`, `long_in`).

The modules that end in `_out` write tables, as do `exports` and `cdt`. `sample_sheet` and `design`
read the tables that describe samples (`sheet_titles`, `name_matching`).
"""
