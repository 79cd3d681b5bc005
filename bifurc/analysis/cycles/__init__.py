"""Families of periodic orbits: their starts, their bifurcations and their ends."""
