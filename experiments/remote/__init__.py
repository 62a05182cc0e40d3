"""Runs whose members are on real machines: the inventory, the connections and the trials."""
