"""The model format: `lines` → `tokens` → `statements` → `equations` → a `tape` → a `routine`.

Statements hold `expressions` of the allowed `operations`, with `derivatives`, `events` and
`lookups`. `switches` freezes a tape, and `intervals` bounds it. sbml/ and xpp/ write model text.
"""
