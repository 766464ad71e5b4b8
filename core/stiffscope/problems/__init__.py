"""From model text to a problem, and from a problem to trajectories."""
