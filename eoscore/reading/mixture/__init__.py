"""From the tables of a file to the points of a mixture."""
