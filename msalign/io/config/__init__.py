"""Parameter files and other settings on disk.

`reading` takes a parameter file of any kind: `yaml_file`, `topp_ini` or `section_ini`. The first
two also write their format. `presets` finds the parameter files that ship with msalign,
`descriptions` writes CTD and CWL, and `ion_rules` reads cluster's isotopes and adducts.
"""
