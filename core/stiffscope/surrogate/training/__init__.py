"""Getting the runs.

`loop` alternates between solving and fitting, `acquisition` chooses the points, and `solves` holds
the runs. `dispatch` runs a batch: from a folder, on an executor, or on this machine's `cores`.
"""
