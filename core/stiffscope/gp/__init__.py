"""Gaussian processes: kernel, likelihood and posterior."""
