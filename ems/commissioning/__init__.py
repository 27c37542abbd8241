"""Writes a site file from what InfluxDB and the devices report. It only ever reads from them."""
