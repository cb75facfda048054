# Parameters of msalign gc-deconv, version 0.3.0. Times are in seconds.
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
# A page that shows whether to trust the result. (html, htm)
report: ""
# Run on Dask: a scheduler's address, its scheduler file, or local.
scheduler: ""
# Where temporary files go; by default TMPDIR.
tmp_dir: ""
# Runs: mzML, mzXML, ANDI netCDF or JCAMP-DX; or their ion peaks as consensusXML, featureXML or TSV.
in: []
# For featureXML inputs: each one's raw run.
raw: []
# Results of a single run, each in the format of its extension. (consensusXML, csv, tsv, msp, mgf)
out: []
# A folder for each run's results.
out_dir: ""
# What to write into -out_dir.
out_formats: ["consensusXML", "csv", "msp"]

# The method
algorithm:
  # Apexes this near, in seconds, are neighbours; auto follows the scan interval. (0 or more, or
  # auto)
  min_cluster_distance: auto
  # Neighbours that a core peak of an RT group has. (0 or more)
  min_cluster_size: 3
  # An RT group's tallest peak must beat this; auto is 20 times the noise of a raw run. (0 or more,
  # or auto)
  min_cluster_intensity: auto
  # Bar peaks that look shared from being models.
  find_shared_peaks: false
  # A peak is shared if an end is this high. (0 to 1)
  min_edge_to_height: 0.3
  # A peak is shared if its ends differ this much. (0 to 1)
  min_delta_to_height: 0.2
  # Lowest sharpness of a model, per scan. (0 or more)
  min_sharpness: 0.0
  # Widest angle between profiles of one shape, in degrees. (0 to 90)
  shape_tolerance: 25.0
  # What a model has most of. (sharpness, intensity, mz)
  model_peak: intensity
  # Ions that are never models, such as 1-50, 73.
  exclude_mz: "1-44, 73, 147, 207, 281"
  # For raw runs: average each model over its ions and free it of its neighbours.
  refine: true
  # Appended to the result's name, and to file names in -out_dir.
  suffix: ""
  # Restore MZmine's defects, and switch refine off.
  mzmine_quirks: false

  # Finding ion peaks in a raw run
  peaks:
    # Whether m/z values are rounded to units. (auto, nominal, accurate)
    masses: nominal
    # Half-width of an accurate-mass trace, to which 0.002 Da is added. (0.1 to 10000)
    mz_tol_ppm: 20.0
    # The noise level, as an intensity. (0 or more, or auto)
    noise: auto
    # Lowest ion peak, in multiples of the noise. (0 or more)
    min_snr: 4.0
    # A typical peak's width at half height, in seconds. (0 or more, or auto)
    peak_width: auto
