"""What the drivers of CAN instruments share: settings, listening, and reading logs."""
