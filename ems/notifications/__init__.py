"""Tells people of alarms and statements through Apprise, and a watcher outside that the gateway is alive."""
