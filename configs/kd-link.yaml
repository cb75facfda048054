# Parameters of msalign kd-link, version 0.3.0. Times are in seconds.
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
# Memory to keep to, such as 800M or 16G; a bare number is in M.
max_memory: "3G"
# Run on Dask: a scheduler's address, its scheduler file, or local.
scheduler: ""
# Where temporary files go; by default TMPDIR.
tmp_dir: ""
# An earlier result to add the inputs to. Its groups keep their ids and members.
extend: ""
# One mzML or MGF file per input, in the same order.
spectra: []
# Each group's most intense scan from -spectra, to go with -out_gnps. (mgf)
out_mgf: ""
# The RT warps: one .trafoXML file per input, or one folder to hold them.
trafo_out: []
# An OpenMS experimental design; only runs of one fraction are linked.
design: ""
# Write the samples inside consensusXML inputs, not one sample per input.
keep_subelements: false

# The method
algorithm:
  # OpenMS's groups; or more accurate ones, from a model that is learned from the data, for which
  # the link tolerances are hints. (classic, adaptive)
  mode: classic
  # Unit of both m/z tolerances. (ppm, Da)
  mz_unit: ppm
  # A hint for splitting the work along m/z; never changes the groups. (1 or more)
  nr_partitions: 100

  # Finding anchors for the RT correction
  warp:
    # Correct RT drift before linking. Results keep the original RTs.
    enabled: true
    # RT half-width for finding anchors, in seconds. (0 or more)
    rt_tol: 100.0
    # m/z half-width for finding anchors, in mz_unit. (0 or more)
    mz_tol: 5.0
    # Largest abs(log10 intensity ratio) that joins two features; negative allows any.
    max_pairwise_log_fc: 0.5
    # Smallest anchor, as a share of the inputs. (0 to 1)
    min_rel_cc_size: 0.5
    # Repeats of a sample allowed in an anchor; -1 allows any. (-1 or more)
    max_nr_conflicts: 0

  # Which features may share a group
  link:
    # RT half-width for linking, in seconds. (0 or more, or auto)
    rt_tol: 30.0
    # m/z half-width for linking, in mz_unit. (0 or more, or auto)
    mz_tol: 10.0
    # Charges that may join a centre: its own, also unknown (0), or any. (Identical,
    # With_charge_zero, Any)
    charge_merging: With_charge_zero
    # Adducts that may join a centre: its own, also unknown, or any. (Identical,
    # With_unknown_adducts, Any)
    adduct_merging: Any
    # In adaptive mode, how far ion mobilities may differ, in percent; 0 is off. (0 or more)
    mobility_tol: 3.0

  # The RT term of the distance
  distance_RT:
    # Power of the scaled difference; 0 drops the term. (0 or more)
    exponent: 1.0
    # Weight of the term; 0 drops it. (0 or more)
    weight: 1.0

  # The m/z term of the distance
  distance_MZ:
    # Power of the scaled difference; 0 drops the term. (0 or more)
    exponent: 2.0
    # Weight of the term; 0 drops it. (0 or more)
    weight: 1.0

  # The intensity term of the distance
  distance_intensity:
    # Power of the scaled difference; 0 drops the term. (0 or more)
    exponent: 1.0
    # Weight of the term; 0 drops it. (0 or more)
    weight: 1.0
    # Compare log(intensity + 1) instead of intensity. (enabled, disabled)
    log_transform: enabled

  # The curve of the RT correction
  LOWESS:
    # Share of the anchors in each local fit. (0 to 1)
    span: 0.6666666666666666
    # Passes that weigh outliers down. (0 or more)
    num_iterations: 3
    # Seconds between local fits; negative means 1 % of the anchors' RT range.
    delta: -1.0
    # Curve between the fitted points; cspline is a natural cubic spline. (linear, cspline, akima)
    interpolation_type: cspline
    # Line outside the anchors: through the first and last point, through the two nearest points, or
    # fitted to all. (two-point-linear, four-point-linear, global-linear)
    extrapolation_type: four-point-linear
    # Choose the span by cross-validation.
    auto_span: false
    # Smallest span tried. (0.001 or more)
    auto_span_min: 0.15
    # Largest span tried. (0 to 0.99)
    auto_span_max: 0.8
    # Fewest anchors in a local fit of a span tried. (3 or more)
    auto_min_neighbors: 5
    # Folds of the cross-validation. (2 or more)
    auto_k_folds: 5
    # The error that the chosen span makes least. (mae, rmse, p90, p95, p99)
    auto_metric: mae
    # Spans to try, separated by commas; empty is a standard set.
    auto_span_grid: ""
