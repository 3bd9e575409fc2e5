"""Numerical tools that several layers share. They know nothing of reservoirs."""
