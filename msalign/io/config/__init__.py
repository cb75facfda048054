"""Parameter files: YAML, TOPP's XML INI and [section] INI."""
