# The usual choices for untargeted metabolomics. The manual's page on curate gives their sources.
curate:
  blank_fold: 3
  min_presence: 0.8
  presence_of: measured
  presence_in_qcs: true
  min_class_size: 3
  min_detections: 2
  dilution: pqn
  max_rsd: 0.3
