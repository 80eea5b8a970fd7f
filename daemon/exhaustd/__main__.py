"""`python -m exhaustd`."""

from exhaustd.cli import main

main()
