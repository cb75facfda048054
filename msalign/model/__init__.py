"""The data that flows between readers, tools and writers: immutable, parallel arrays."""
