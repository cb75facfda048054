"""File formats. No other package touches a file."""
