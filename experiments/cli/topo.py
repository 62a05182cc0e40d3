"""The commands that list and show topologies."""
