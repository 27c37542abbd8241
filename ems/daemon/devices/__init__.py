"""Readings in from the meters and the battery, and setpoints out."""
