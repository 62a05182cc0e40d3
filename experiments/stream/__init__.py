"""Plans and runs streams of new flows: with faults on a timeline, or at rising rates."""
