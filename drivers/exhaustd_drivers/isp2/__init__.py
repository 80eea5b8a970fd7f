"""Innovate wideband controllers, over their serial protocol ISP2."""
