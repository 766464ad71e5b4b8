"""What the best fit is worth: its `uncertainty`, the `profile` intervals, any `misfit`, and the
`fit_notes` that say so.
"""
