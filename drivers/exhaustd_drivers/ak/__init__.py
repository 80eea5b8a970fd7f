"""Gas analyzers that speak the AK protocol."""
