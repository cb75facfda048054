"""Opening, decoding, limits, names, scratch space and atomic outputs."""
