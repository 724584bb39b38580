"""Rates: their units, and the ways in which they vary in space."""
