"""The model format: text → tokens → expressions → a tape."""
