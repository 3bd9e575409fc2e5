"""What the adjoint reads from the files that Flow writes."""
