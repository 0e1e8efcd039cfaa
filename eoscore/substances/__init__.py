"""What is known of a fluid without an equation."""
