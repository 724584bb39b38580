"""Meshes and coordinates as plain arrays. Nothing here knows of water."""
