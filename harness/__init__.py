"""What tests and benchmarks share: the reference campus rewired, real processes, a browser and outside data."""
