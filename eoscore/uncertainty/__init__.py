"""The slopes of properties, and the propagation of uncertainty along them."""
