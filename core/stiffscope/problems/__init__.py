"""Problems and their solutions.

functions/   problems made in Python
texts/       problems made from a model text or file
models/      the built-ins

A `problem` has `parameters`, a `clock` and one of the `systems`. Solving it gives a `trajectory`,
with its `outputs`. `runs` are a sweep made elsewhere, with its `coverage`. Each is a `source`.
"""
