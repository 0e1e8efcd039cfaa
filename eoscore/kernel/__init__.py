"""The small kernel: the interfaces, the registry and the compiled loops. It names no model."""
