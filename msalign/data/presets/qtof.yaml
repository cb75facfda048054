# Quadrupole time-of-flight data. The join-align tolerances are those of MZmine's wizard.
kd-link:
  warp: {mz_tol: 10}
  link: {mz_tol: 20}
join-align: {mz_tol_abs: 0.004, mz_tol_ppm: 8}
cluster:
  labels: {mz_tol_abs: 0.003, mz_tol_ppm: 8}
gc-deconv:
  peaks: {masses: accurate, mz_tol_ppm: 30}
hier-align: {mz_tol: 0.01}
fill-gaps: {masses: accurate}
