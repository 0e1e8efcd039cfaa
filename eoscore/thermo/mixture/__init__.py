"""Any mixture's properties and phase equilibrium."""
