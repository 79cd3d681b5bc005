"""Homoclinic and heteroclinic orbits: the limits of cycles whose period grows without bound."""
