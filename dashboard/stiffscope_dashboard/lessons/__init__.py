"""The lessons: one module for each figure, and one file under text/ for its words."""
