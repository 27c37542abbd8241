"""Keeps a plan at hand, and feeds the planner its history, prices and battery."""
