"""The uncertainty of what a fitted mixture predicts."""
