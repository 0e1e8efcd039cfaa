"""What judges a fit: deviations, outliers, statistics and physics."""
