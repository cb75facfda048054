# Parameters of msalign cluster, version 0.3.0. Times are in seconds.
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
# One aligned table: consensusXML, MetaboZen's, or another.
in: []
# A sample sheet: Sample Name, Sample Group, batch, order.
samples: ""
# The ion mode. (unknown, positive, negative)
polarity: unknown
# Memory to keep to, such as 800M or 16G; a bare number is in M.
max_memory: "3G"
# A table for statistics: id, mz, rt, name and the study samples alone. (csv, tsv)
out_matrix: ""
# In the tables for statistics, replace empty cells and zeros by this fraction of the row's smallest
# positive value, such as 0.2; 0 is off. (0 to 1)
impute: 0.0
# Results with a row per feature, each in the format of its extension. (consensusXML, csv, tsv)
out: []
# The parents' rows alone. (csv, tsv)
out_parents: ""
# The dendrogram, with a .gtr beside it. (cdt, txt)
out_cdt: ""
# Your own rules for naming ions.
rules: ""

# The method
algorithm:
  # Weight of the RT term. (0 to 1e+06)
  alpha: 0.25
  # The RT term's decay scale, in seconds. (0 or more)
  tau: 4.0
  # Share of a subtree that must co-elute. (0 to 1)
  frac_peaks: 0.8
  # Half-width of co-elution, in seconds. (0 or more)
  rt_1sWindow: 5.0
  # Members further from the leader are split off, in seconds. (0 or more)
  cluster_outlier_1sWidth: 3.0
  # Abundance ratio that lets a heavier ion become the parent. (0 or more)
  parent_mz_check_intensity_frac: 0.6
  # Cluster the parents again until nothing merges.
  recursive_clustering: true
  # Most extra rounds. (1 or more)
  recursive_safety_limit: 100
  # MetaboZen's clusters; the same in blocks along RT, which gives others; or much better ones, by
  # what the table itself teaches. (exact, fast, adaptive)
  mode: exact
  # Features per block in fast mode. (2 or more)
  block_size: 1000

  # Naming ions, with -polarity
  labels:
    # How far a mass difference may be off. (0 or more)
    mz_tol_abs: 0.003
    # The same in ppm; the wider counts. (0 or more)
    mz_tol_ppm: 8.0
