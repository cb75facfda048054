# Parameters of msalign hier-align, version 0.3.0. Times are in seconds.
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
# Feature lists: featureXML, consensusXML or tables. @FILE reads the names from a file.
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
# Each row's consensus spectrum. (msp)
out_msp: ""
# The dendrogram, with a .gtr beside it. (cdt, txt)
out_cdt: ""

# The method
algorithm:
  # MZmine's rows; or fuller ones, with the drift and the noise allowed for, for which rt_tol is a
  # hint. (classic, adaptive)
  mode: classic
  # The distance of two clusters. (single, complete, average, median)
  linkage: average
  # How far apart matching ions may be. (0 or more)
  mz_tol: 0.003
  # Weight of spectral similarity. (0 or more)
  mz_weight: 0.7
  # Largest RT difference within a row, in seconds. (0 or more)
  rt_tol: 6.0
  # Weight of RT closeness. (0 or more)
  rt_weight: 0.3
  # A pair must score above this; the best is the sum of the weights. (0 or more)
  min_score: 0.7
  # Model ions must agree within mz_tol.
  require_same_quantifier: false
  # Ions to quantify on if a row has them, such as 174, 218.
  quantifier_mz: ""
  # The result's name.
  name: "Aligned feature list"

  # RT drift correction
  warp:
    # Correct RT drift from confident spectral matches first.
    enabled: false
    # The largest drift, in seconds. (0 or more)
    rt_tol: 60.0
    # Lowest similarity of such a match. (0 to 1)
    min_cosine: 0.9
