"""Learning a study's drift and scatter from its own links, and linking by likelihood.

The manual's steps are in `reference`, `ridge` with `start`, `learning` with `fitting`, and
`linker` with `likelihood`. `study` applies them to a cohort.
"""
