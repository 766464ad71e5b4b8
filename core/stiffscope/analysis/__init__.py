"""Questions over a whole box, put to the solver or a surrogate.

`sensitivity` has the public calls. `sampling` reads the `features` of curves at points from the
`distributions`, and `estimates` adds intervals. `screening` ranks constants from few solves.
"""
