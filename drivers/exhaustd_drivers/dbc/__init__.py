"""Any CAN instrument that a DBC file describes."""
