"""Cases, ensembles, stored runs and reports."""
