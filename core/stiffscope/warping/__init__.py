"""Changes of the time variable that make a stiff curve look stationary."""
