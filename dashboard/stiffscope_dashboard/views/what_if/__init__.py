"""The what-if workbench."""
