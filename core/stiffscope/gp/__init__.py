"""Gaussian processes.

For the paper's design: the product `kernel`, its `correlation`, and an incremental `posterior`.
For the surrogate: `kriging` weights, on bent `axes` or with a `spectral` prior, without `outliers`.
Both maximize the `likelihood`.
"""
