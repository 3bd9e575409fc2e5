"""A run on disk. It holds JSON and NumPy files only, and no pickles."""
