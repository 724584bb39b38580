"""Thresholds and speeds of spread in idealised rivers: uniform ones, and ones with point bars."""
