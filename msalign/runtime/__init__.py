"""Kernels and their cache, workers, the memory budget and spilled stores. No chemistry."""
