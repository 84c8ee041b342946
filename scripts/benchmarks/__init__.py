"""The parts of scripts/benchmark.py: its data, its lines, the peers and the clock."""
