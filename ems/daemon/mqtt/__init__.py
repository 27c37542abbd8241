"""The daemon on the broker: what it publishes, and the commands that it takes."""
