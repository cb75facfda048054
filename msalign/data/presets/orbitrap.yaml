# Orbitrap data. The join-align tolerances are those of MZmine's wizard.
kd-link:
  warp: {mz_tol: 5}
  link: {mz_tol: 7}
join-align: {mz_tol_abs: 0.0015, mz_tol_ppm: 5}
cluster:
  labels: {mz_tol_abs: 0.0007, mz_tol_ppm: 3}
gc-deconv:
  peaks: {masses: accurate, mz_tol_ppm: 10}
hier-align: {mz_tol: 0.003}
fill-gaps: {masses: accurate}
