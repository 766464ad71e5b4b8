"""A `patch` is one aligned GP model of some runs of one state.

`family` lines the runs up, and `aligned_table` holds them on the chosen `scales`. `selection` picks
alignment, scales and kernel by `cross_validation` of the `residuals`; `details` adds kernels for
periods and heights. `tabulation` makes the final table and its band, with the `sample_errors`.
"""
