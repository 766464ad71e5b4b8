"""Questions put to a surrogate over its whole box."""
