"""Integrating an ODE at fixed parameters; see docs/solver.md.

engines/   integrators of one smooth stretch
guards/    what may end a stretch, or make it wrong
models/    what the driver sees of a model text or a function

The `driver` chains stretches into a `solution`. `settling` uses it to find a rest state, and
`draft` goes without it where a search will verify the result.
"""
