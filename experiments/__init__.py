"""Scenario files, the trial loop and the command line."""
