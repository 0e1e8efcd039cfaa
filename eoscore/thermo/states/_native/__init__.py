"""The compiled route from two inputs to a property. What it cannot settle, it leaves to Python."""
