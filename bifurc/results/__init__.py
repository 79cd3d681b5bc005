"""Results, as plain immutable data."""
