"""From all features of a study to its numbered groups, in memory or on disk.

`features` pools the inputs as a cohort, and `cuts` finds where it can be cut along m/z into parts.
An aligner labels each part's features, and `numbering` turns the labels into group numbers.
`groups` works out each group's centre, with `annotations` and `quality`, and returns the `table`
that the writers take. `saved` and `sorted_members` hold on disk what does not fit in memory.
"""
