"""One fluid's phases."""
