"""Limits that keep a damaged or hostile file from taking all memory. Real files stay far below."""

# Bytes.
MEBIBYTE = 1 << 20
# So many bytes at the start of a file are searched for the signs of its format.
SIGNATURE_BYTES = 4096
# Levels to which XML elements may be nested.
XML_DEPTH = 100
# Bytes of XML in which no element starts, and bytes in a line of a table.
TOKEN_BYTES = 64 * MEBIBYTE
# Bytes of a table, or of any other input that is read into memory whole.
TABLE_BYTES = 2048 * MEBIBYTE
# Bytes of a parameter file.
PARAMETER_FILE_BYTES = 16 * MEBIBYTE
# Levels to which the sections of a parameter file may be nested.
PARAMETER_DEPTH = 20
# Values in a parameter file. YAML's aliases can make a small file stand for a huge one.
PARAMETER_VALUES = 200_000
# Inflated bytes per byte of a gzipped file. Real inputs inflate up to about 30-fold.
GZIP_RATIO = 300
# That ratio only counts once this many bytes have come out.
GZIP_GRACE_BYTES = 64 * MEBIBYTE
# The magnitude of any number. OpenMS holds intensities as float32, which ends here.
LARGEST_NUMBER = 3.4e38
# The magnitude of a charge, in elementary charges.
LARGEST_CHARGE = 100_000
