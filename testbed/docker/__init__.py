"""Containers for controller members: an engine to run them, and their tie to the lab."""
