"""Instruments that print lines of text, described in the config alone."""
