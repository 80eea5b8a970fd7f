"""Logs saved as tables: delimited text and workbooks."""
