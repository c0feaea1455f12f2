"""Measures the speed and quality of orbench. `python -m benchmarks` prints the index."""
