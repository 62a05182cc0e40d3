"""The emulated network: namespaces, Mininet, delayed links and capture."""
