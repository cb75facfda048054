"""Numerics and plumbing that several tools share."""
