"""Measurements behind docs/benchmarks.md. Run each with `python -m`, on an idle machine."""
