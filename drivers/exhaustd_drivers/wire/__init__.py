"""What the drivers of serial instruments have in common."""
