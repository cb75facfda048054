# GC with a unit-resolution quadrupole. Air, silylation and column bleed make poor model ions.
gc-deconv:
  exclude_mz: 1-44, 73, 147, 207, 281
  peaks: {masses: nominal}
hier-align: {mz_tol: 0.5}
fill-gaps: {masses: nominal}
