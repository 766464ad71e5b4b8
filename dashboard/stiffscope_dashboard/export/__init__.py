"""Taking results away: as a link, as CSV and as a script."""
