"""The grid, facies, observations and settings that every other layer shares."""
