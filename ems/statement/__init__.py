"""The monthly statement: what a month cost, what the battery saved, and how that agrees with the utility."""
