"""Users' tables in.

formats/    from bytes or a DataFrame to columns of numbers
headings/   what the words and units in headings mean
layouts/    from any layout of a sweep to the long one

`sweeps` makes runs of that, and `sweep_roles` tells their parameters from their signals.
`measured` reads a table of measurements, with `measured_cells` for gaps, limits and `9.1 ± 0.2`.
"""
