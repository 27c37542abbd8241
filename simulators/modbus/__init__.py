"""The simulated devices as Modbus servers."""
