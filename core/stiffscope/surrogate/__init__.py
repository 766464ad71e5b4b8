"""The aligned surrogate: whole curves, lined up, and one GP over the parameters."""
