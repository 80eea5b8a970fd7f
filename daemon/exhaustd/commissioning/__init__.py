"""From a cable or a log to a config that works. See docs/commissioning.md."""
