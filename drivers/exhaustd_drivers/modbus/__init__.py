"""Meters and analyzers that speak Modbus, RTU or TCP."""
