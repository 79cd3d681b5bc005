"""Models: tracing, derivatives, conserved totals, scales and simulation."""
