"""The commands that measure placements and applications in a lab."""
