"""Files of any format: opening and decoding inputs, limits, names, scratch space and outputs."""
