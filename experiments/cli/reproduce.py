"""The command that redraws the paper's placement figures."""
