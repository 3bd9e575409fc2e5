"""The backward pass through the time steps of a run."""
