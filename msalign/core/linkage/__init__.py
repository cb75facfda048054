"""Exact hierarchical clustering of items along a line, without the full distance matrix.

`sweep` loads the items in batches and builds the tree. `merging` has the kernels that merge the
loaded clusters.
"""
