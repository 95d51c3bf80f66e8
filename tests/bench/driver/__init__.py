"""The parts of the benchmark runner; run.py is its command line."""
