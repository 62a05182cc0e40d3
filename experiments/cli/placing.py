"""The commands that compute and judge placements."""
