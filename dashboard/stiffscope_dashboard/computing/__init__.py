"""What workers compute besides charts: fits, uploads, surveys. It imports no UI library."""
