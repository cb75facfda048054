"""Finding features that lie near each other.

`sorted_values` searches along one axis. `strips` and `grid` are indexes over m/z and RT, for points
that stay where they are and for points that move. `pairs` matches features with rows through the
grid, and `heap` keeps candidates in order.
"""
