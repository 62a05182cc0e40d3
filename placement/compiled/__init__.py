"""Inner loops, compiled by numba. Small questions never import them, as numba is slow to load."""
