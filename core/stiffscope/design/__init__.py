"""The paper's method.

A `sequential` design has a `learner` for each of its `targets`, and `replay` goes back through it.
A `study` compares designs, beside the `published` figures.
"""
