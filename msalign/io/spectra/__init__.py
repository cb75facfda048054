"""Raw runs, and the text formats for spectra."""
