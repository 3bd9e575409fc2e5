"""From the tables of a case to its grid, facies, geology and data."""
