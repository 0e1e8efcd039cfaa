"""Any equation's thermodynamics."""
