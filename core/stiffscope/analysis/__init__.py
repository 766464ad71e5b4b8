"""Questions over a whole box, put to the solver or a surrogate.

`sensitivity` has the public calls, and draws the points. `sampling` reads the `features` of curves
there, and `estimates` adds intervals. `screening` ranks constants from few solves.
"""
