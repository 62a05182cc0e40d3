"""The reaction-time model."""
