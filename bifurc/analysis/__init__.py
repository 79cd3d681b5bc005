"""What drives the engine: the automatic diagram, and simulation."""
