"""Defining systems for the engine, and what is computed from their solutions."""
