"""Networks, sites and delays as plain data."""
