"""From a run directory to times, a verdict and a report."""
