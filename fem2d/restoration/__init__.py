"""Edits to a river, what they change for a population, and where they would help most."""
