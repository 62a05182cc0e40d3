"""Runs that measure several settings of one lab: validations and fingerprints."""
