"""The science that several tools share."""
