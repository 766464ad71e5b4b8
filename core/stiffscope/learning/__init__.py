"""Surrogates of ODE solutions, and how good they are."""
