"""What a chart holds, and how it is drawn."""
