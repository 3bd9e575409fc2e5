"""Linear Bayesian AVO inversion, and the facies probabilities that follow from it."""

from .avo import invert_avo
from .classes import facies_probability
from .on_grid import soft_data

__all__ = ["facies_probability", "invert_avo", "soft_data"]
