"""A geomodeller's realizations as the prior of continuous properties."""
