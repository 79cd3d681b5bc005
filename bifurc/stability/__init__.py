"""The eigenvalues that decide stability."""
