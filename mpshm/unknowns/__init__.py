"""What a case leaves uncertain. Solvers see these only through `contract`."""
