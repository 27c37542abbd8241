"""The itemised bill, from a meter file or from monthly readings."""
