"""OpenMS's XML formats."""
