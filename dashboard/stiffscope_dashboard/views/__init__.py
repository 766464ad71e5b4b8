"""One module per view, and what they share."""
