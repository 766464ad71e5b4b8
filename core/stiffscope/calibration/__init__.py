"""Fitting parameters to measurements.

data/        from tables to measurements
search/      finding the least sum of squares
inference/   errors, intervals and notes

`calibrate` runs a `calibrator`, in steps so that a page can cancel it, and returns its `result`.
"""
