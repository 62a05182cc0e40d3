"""Runs under a stream of new flows: with faults on a timeline, or at rising rates."""
