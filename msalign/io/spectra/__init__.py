"""Raw runs, and the text formats for spectra.

- `runs` reads a raw run of any format, through `raw_xml`, `andi` or `jcamp`.
- `mgf` and `msp` read and write lists of spectra, as the `entries` that both formats share.
- `ion_peaks` reads gc-deconv's input, and `components_out` writes its result.
- `compounds` reads lists of spectra as the features that hier-align links.
- `scans` reads the spectra of `-spectra`, and writes those of `-out_mgf`.
"""
