"""`mpshm forecast`: a stored ensemble, run in its own deck and in other plans."""
