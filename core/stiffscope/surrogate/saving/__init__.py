"""The `file_format` of a surrogate, and the `migration` of earlier versions."""
