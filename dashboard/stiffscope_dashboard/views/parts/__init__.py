"""Pieces that views are built from, and that are no views themselves."""
