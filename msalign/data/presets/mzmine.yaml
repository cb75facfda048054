# The defaults of MZmine's ADAP-GC 3.2 decomposition, with its defects.
gc-deconv:
  min_cluster_distance: 0.6
  min_cluster_size: 2
  min_cluster_intensity: 500
  find_shared_peaks: false
  min_edge_to_height: 0.3
  min_delta_to_height: 0.2
  min_sharpness: 10
  shape_tolerance: 18
  model_peak: sharpness
  exclude_mz: ""
  refine: false
  mzmine_quirks: true
