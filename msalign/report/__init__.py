"""What the tools tell the user about a result: findings in plain words, then the plots behind them.

Each tool has a module for its HTML report: `alignment` (with `alignment_findings` and `survey`),
`components`, `fills`, `curation` and `clusters`. All build on `page` and `plots`. The text of
`msalign info` comes from `description`, and that of `msalign explain` from `explanation`, whose
page is `neighbourhood`.
"""
