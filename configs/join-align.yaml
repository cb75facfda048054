# Parameters of msalign join-align, version 0.3.0. Times are in seconds.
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

# The method
algorithm:
  # m/z half-width. (0 or more)
  mz_tol_abs: 0.0015
  # The same in ppm; the wider counts. (0 to 100000)
  mz_tol_ppm: 5.0
  # Weight of m/z; 0 also drops its window. (0 or more)
  mz_weight: 3.0
  # RT half-width, in rt_tol_unit. (0 or more)
  rt_tol: 12.0
  # Seconds, or percent of the RT. (s, percent)
  rt_tol_unit: s
  # Weight of RT; 0 also drops its window. (0 or more)
  rt_weight: 1.0
  # Half-width in the data's unit; 0 is off. (0 or more)
  mobility_tol: 0.0
  # Weight of mobility; 0 is off too. (0 or more)
  mobility_weight: 1.0
  # The meta value or column with the mobility; empty tries the usual ones.
  mobility_key: ""
  # Inputs in turn against running means (MZmine 2), or against the largest remaining list, whatever
  # the input order (current MZmine). (sequential, base_list)
  order: sequential
  # Keep different known charges apart.
  require_same_charge: false
  # Keep conflicting identities apart.
  require_same_id: false
  # The result's name.
  name: "Aligned feature list"

  # RT drift correction
  warp:
    # Correct RT drift first, as kd-link's adaptive mode does.
    enabled: false

  # The isotope pattern filter
  isotopes:
    # Compare isotope patterns. A missing pattern passes.
    enabled: false
    # m/z half-width for isotopes. (0 or more)
    mz_tol_abs: 0.002
    # The same in ppm; the wider counts. (0 or more)
    mz_tol_ppm: 5.0
    # Ignore isotopes below this. (0 or more)
    min_intensity: 0.0
    # Lowest score, in percent. (0 to 100)
    min_score: 0.0
    # Weight with which that score adds to a pair's. (0 or more)
    weight: 0.0

  # The spectral similarity filter
  spectra:
    # Compare spectra. Missing MS2 fails; missing MS1 passes.
    enabled: false
    # Which scans to compare; above 2, every pair passes. (1 or more)
    ms_level: 2
    # Lowest similarity. (0 to 1)
    min_cosine: 0.7
    # m/z half-width for peaks. (0 or more)
    mz_tol_abs: 0.001
    # The same in ppm; the wider counts. (0 or more)
    mz_tol_ppm: 10.0
    # The kind of cosine. (weighted, composite)
    function: weighted
    # The powers of m/z and intensity in a peak's weight. (none, SQRT, MassBank, NIST11, NIST_GC)
    weights: MassBank
    # Whose unpaired peaks count against the similarity. (keep_all, keep_none, keep_base,
    # keep_incoming)
    unmatched: keep_all
    # m/z half-width for giving a scan to a feature. (0 or more)
    precursor_mz_tol: 0.01
    # RT half-width for giving a scan to a feature, in seconds. (0 or more)
    precursor_rt_tol: 12.0
