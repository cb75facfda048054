"""Tables in delimited text and spreadsheets.

A table is a *list* of one line per feature, a *wide* table with a column per sample, or a *long*
one with a line for each sample's value in each row. Its *layout* is the set of columns that the
program behind it writes (`layout`, `known_layouts`). A column's *role* is what it means to us, such
as "mz" or "identity".

`features.read_table` reads one in these steps:

1. The text is split into cells (`rows`, `xlsx`), in each likely way until a line fits a layout as
   its header (`header_search`, `header`). If none does, the numbers show where the header is and
   which way the table lies (`preview`, `free_header`, `orientation`, `turning`).
2. The lines below the header become a `Sheet` (`sheet`, `sections`). Lines that describe the
   samples are set aside (`sample_lines`).
3. The columns get their roles (`recognise`, `roles`, `free_layout`, `positions`), and a wide
   table's samples are found (`wide_samples`, which names the modules that it asks).
4. Numbers and annotations are parsed and checked (`values`, `numbers`, `position_checks`,
   `annotations`).
5. The result is a feature list (`features`) or an aligned table (`wide_in`, `long_in`).

The modules that end in `_out` write tables, as do `exports` and `cdt`. `sample_sheet`, with the
modules that start with `sheet_`, and `design` read the tables that describe samples.
"""
