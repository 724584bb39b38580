"""Rates, their units, how they vary in space, and species files."""
