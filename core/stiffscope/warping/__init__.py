"""Changes of the time variable that make a stiff curve look stationary.

The paper's `warp` of one curve comes from its `extrema`, `arclength` and `easing`. A family has an
`alignment` by its `landmarks`. `prediction` leads back to physical time.
"""
