"""Each channel's delay, from how the channels move together. See docs/delays.md."""
