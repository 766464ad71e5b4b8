"""Gaussian processes.

For the paper's design: the product `kernel`, its `correlation`, and an incremental `posterior`.
For the surrogate: `kriging` weights, on bent `axes` or with a `spectral` prior, without `outliers`.
It is checked by `leaving_out` points. Both maximize the `likelihood`.
"""
