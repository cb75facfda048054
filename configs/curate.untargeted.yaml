# Parameters of msalign curate, version 0.3.0. Times are in seconds.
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
# An aligned result, or any table with a column per sample.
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
# A table for statistics: id, mz, rt, name and the study samples alone. (csv, tsv)
out_matrix: ""
# In the tables for statistics, replace empty cells and zeros by this fraction of the row's smallest
# positive value, such as 0.2; 0 is off. (0 to 1)
impute: 0.0
# Each dropped row, with the reason. (csv, tsv)
out_dropped: ""

# The steps
algorithm:
  # Drop a row whose samples are under this multiple of the blanks; 0 is off. (0 or more)
  blank_fold: 3.0
  # Keep a row that is detected in this share of any class; 0 is off. (0 to 1)
  min_presence: 0.8
  # Correct drift and batches on the QCs; auto does so as far as the sheet allows. (auto, on, off)
  drift: auto
  # The share of a batch's QCs in each local fit. (0 to 1)
  span: auto
  # Even out dilution: by probabilistic quotients, or by the sheet's Normalization factors. (off,
  # pqn, sheet)
  dilution: pqn
  # Drop a row whose held-out QCs vary by more than this, such as 0.3; 0 is off. (0 to 2)
  max_rsd: 0.3
  # The classes or types of the QCs, in any case.
  qc_classes: "QC, pool"
  # Those of the blanks.
  blank_classes: blank
  # What counts for min_presence: detected values, or all measured ones, filled or not. (detected,
  # measured)
  presence_of: measured
  # Let the QCs keep a row for min_presence, as a class does.
  presence_in_qcs: true
  # A class with fewer runs cannot keep a row by itself for min_presence. (1 or more)
  min_class_size: 3
  # Drop a row that is detected in fewer samples and QCs than this; 0 is off. (0 or more)
  min_detections: 2
  # Find the runs that have failed, and leave them out of every fit and statistic.
  find_failed_runs: true
  # Normalise to these rows, each given by its name or as m/z@RT, with the RT in seconds.
  internal_standards: ""
  # How far a standard may be from its m/z, in ppm. (0 or more)
  standard_mz_tol: 10.0
  # How far it may be from its RT, in seconds. (0 or more)
  standard_rt_tol: 10.0
  # Even out the batches on their samples, in a study without QCs.
  centre_batches: false
  # Drop a row whose QCs' SD is above this share of the samples', such as 0.5; 0 is off. (0 or more)
  max_d_ratio: 0.0
