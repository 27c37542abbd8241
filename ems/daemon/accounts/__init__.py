"""What has been metered and what it costs: closed windows, the month's peaks, the bill and wear."""
