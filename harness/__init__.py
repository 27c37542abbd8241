"""What tests and benchmarks share: the reference campus, real processes, a browser and outside data."""
