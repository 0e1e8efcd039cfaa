"""The report on a mixture."""
