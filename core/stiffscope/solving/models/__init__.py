"""What the driver sees of a model: its `dynamics`.

`function_dynamics` wraps a Python function. `text_dynamics` runs the `program` of a model text,
whose `slopes` are what engines call.
"""
