"""Working with spectra: their similarity, the scans of features, and a raw run's ion traces."""
