"""Integrators of one smooth stretch, behind one `interface`.

`lsoda` is SciPy's. `cvode` is libroadrunner's: a `runner` compiles the `engine_document`, and
`dense_output` lays curves through its steps. `handover` chooses between them, and `records` makes
both stop at the points of a long input.
"""
