"""The default fitter: start, descend, conclude."""
