"""Third stage: which columns are load, generation and grid, and in what unit."""
