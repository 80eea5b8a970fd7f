"""Trips and their steady-state points, with no clock and no store. See docs/trips.md."""
