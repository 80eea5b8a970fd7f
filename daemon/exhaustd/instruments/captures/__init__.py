"""An instrument's traffic in a file, and back through its driver. See docs/commissioning.md."""
