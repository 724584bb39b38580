"""Species files, and the usable area that their preferences give."""
