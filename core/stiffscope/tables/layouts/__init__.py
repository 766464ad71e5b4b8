"""Every layout of a sweep becomes the `long` one: time down, and one run after another.

`reshaping` chooses among `wide`, `pairs`, `melted` and `runs_in_rows`, which use `stacking`.
`time_finding` picks the time column, and `joining` puts several tables together.
"""
