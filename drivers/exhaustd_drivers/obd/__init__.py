"""OBD-II service 01, over CAN or through an ELM327 adapter."""
