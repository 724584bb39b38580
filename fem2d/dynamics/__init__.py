"""Populations through time, and at equilibrium: one set of solvers for every model."""
