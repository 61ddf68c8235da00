"""Simulated data with planted effects, for the demo, the tests and the benchmarks."""
