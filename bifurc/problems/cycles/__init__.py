"""Periodic orbits by Gauss collocation (de Boor and Swartz 1973)."""
