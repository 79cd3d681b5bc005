"""Pseudo-arclength continuation of any F(u) = 0 with one more unknown than equations (Keller 1977)."""
