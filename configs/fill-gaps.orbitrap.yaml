# Parameters of msalign fill-gaps, version 0.3.0. Times are in seconds.
# Threads to use; 0 is every core that the job may use. (0 or more)
threads: 1
# Append the log to this file too.
log: ""
# Above 0, log details and tracebacks. (0 or more)
debug: 0
# Draw no progress bars.
no_progress: false
# On any warning, end with exit code 13 and write no output.
strict: false
# Go on past the checks that name this flag.
force: false
# Write fixed time stamps.
test: false
# The unit of RTs: in the inputs that leave it in doubt, or if none does, in the tables. (auto, s,
# min)
rt_unit: auto
# A table's columns by name or by position from 1, such as mz=Mass,rt=2,first_sample=QC1.
columns: ""
# A workbook's sheet to read, by name or by position from 1.
worksheet: ""
# Whether a table has a column or a row for each sample. (auto, columns, rows)
samples_in: auto
# A page that shows whether to trust the result. (html, htm)
report: ""
# An aligned result: consensusXML, or a long or wide table.
in: []
# A sample sheet: Sample Name, Sample Group, batch, order.
samples: ""
# The ion mode. (unknown, positive, negative)
polarity: unknown
# Results, each in the format of its extension; - is TSV on standard output. (consensusXML, csv,
# tsv, mzTab)
out: []
# A table with one line per input feature and its group. (csv, tsv)
out_long: ""
# The quantification table for GNPS. (csv)
out_gnps: ""
# A table for MetaboAnalyst, with the classes from -samples. (csv, tsv, txt)
out_metaboanalyst: ""
# Write only groups with at least this many samples. (0 or more)
min_samples: 1
# Memory to keep to, such as 800M or 16G; a bare number is in M.
max_memory: "3G"
# Run on Dask: a scheduler's address, its scheduler file, or local.
scheduler: ""
# Where temporary files go; by default TMPDIR.
tmp_dir: ""
# The samples' centroided runs, in any order: mzML, mzXML, ANDI netCDF or JCAMP-DX. It is needed
# unless the column `file` of -samples has their paths.
raw: []
# Each cell that stays empty, with the reason. (csv, tsv)
out_gaps: ""

# The method
algorithm:
  # A peak must be this many times the noise. (0 or more)
  min_snr: 2.0
  # How far a trace's points may be from its m/z. (0 or more, or auto)
  mz_tol_ppm: auto
  # How far an apex may be from where it is expected, in seconds. (0 or more, or auto)
  rt_tol: auto
  # Whether the runs' masses are nominal. (auto, nominal, accurate)
  masses: accurate
