"""Results as files and as words."""
