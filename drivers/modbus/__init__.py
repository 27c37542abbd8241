"""Batteries and meters on Modbus. What a device's registers mean is data: see profiles/."""
