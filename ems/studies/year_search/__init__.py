"""A known year's contract and schedule, chosen together by sparrows or rabbits over bin packing."""
