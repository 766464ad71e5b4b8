"""Integrating an ODE at fixed parameters."""
