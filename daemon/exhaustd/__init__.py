"""Exhaust flow, respiratory quotient and a CO2 odometer from exhaust instruments."""
