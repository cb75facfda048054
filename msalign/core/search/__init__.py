"""Finding features that lie near each other."""
