"""From two inputs to all properties."""
