"""Simulator exports in; archives of arrays in and out."""
