"""The state space at fixed parameters: its solutions, its other motions, and the curves and basins between them."""
