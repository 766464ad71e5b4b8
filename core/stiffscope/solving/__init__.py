"""Integrating an ODE at fixed parameters: one driver for switches and events, over engines."""
