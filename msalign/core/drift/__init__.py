"""LOWESS and RT warps."""
