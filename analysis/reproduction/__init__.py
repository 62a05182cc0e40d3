"""The paper's placement figures, computed again, with its claims beside the results."""
