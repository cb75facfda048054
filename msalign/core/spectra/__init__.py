"""Similarity of spectra, scans for features, and ion traces."""
