"""From the columns of one fluid to the points of a dataset."""
