"""Finding the least sum of squares.

The `objective` compares a `forward` model with the data, over the `unknowns`. `multistart` is the
global search. Each `descent` takes `gauss_newton` steps. A `budget` spends solves on a surrogate.
"""
