"""What the tick runs on: clocks, timers, background threads, logs, systemd and its ports."""
