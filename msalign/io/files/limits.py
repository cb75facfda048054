"""Limits that keep a damaged or hostile file from taking all memory. Real files stay far below."""

MEBIBYTE = 1 << 20
XML_DEPTH = 100
# The longest stretch of XML in which no element starts, and the longest line of a table.
TOKEN_BYTES = 64 * MEBIBYTE
TABLE_BYTES = 2048 * MEBIBYTE
PARAMETER_FILE_BYTES = 16 * MEBIBYTE
PARAMETER_DEPTH = 20
PARAMETER_VALUES = 200_000
# Real inputs inflate up to about 30-fold. The ratio counts once this much has come out.
GZIP_RATIO = 300
GZIP_GRACE_BYTES = 64 * MEBIBYTE
# OpenMS holds intensities as float32, which ends here.
LARGEST_NUMBER = 3.4e38
LARGEST_CHARGE = 100_000
