"""The steady flow solver."""
