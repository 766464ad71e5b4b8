"""Problems made in Python.

`callables` wraps a right-hand side or a black box. `signatures` matches its arguments by name, and
`identity` recognizes it in another process.
"""
