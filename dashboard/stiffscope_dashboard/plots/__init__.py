"""The charts of each view. Worker processes run this code, so it imports no UI library."""
