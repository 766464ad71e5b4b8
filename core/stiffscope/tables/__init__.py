"""Reading users' tables into runs."""
