"""OpenMS's XML formats: featureXML and consensusXML in, consensusXML and trafoXML out.

A file is read in these steps:

1. `layout` states as rules which elements and attributes are wanted.
2. `records` streams the file through two readers that follow those rules. The compiled `scanner`
   takes the plain XML that OpenMS writes, and `fallback` takes all else, with the real `parser`.
3. `features` makes a table of the records, with `annotations`, `identifications_in` and, for
   consensusXML, `consensus_in`.

`consensus_out` and `trafo` write, with the tags of `markup`.
"""
