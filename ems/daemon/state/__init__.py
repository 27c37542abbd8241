"""The state folder: all that the daemon remembers across a restart."""
