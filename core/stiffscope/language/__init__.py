"""The model format: `lines` → `tokens` → `statements` → `equations` → a `tape` → a `routine`.

Statements hold `expressions` of the allowed `operations`, with `derivatives`, `events` and
`lookups`. `switches` freezes a tape, `intervals` bounds it, and `kinks` finds where it is not
smooth in the parameters. sbml/ and xpp/ write model text.
"""
