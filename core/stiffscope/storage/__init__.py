"""Files that are written and read back: an `archive` of arrays, and the `solve_folder`."""
