"""Numerical tools that several layers share. They know nothing of reservoirs."""

from mpshm.model.arrays import Array
from mpshm.numerics.curves import Curves
from mpshm.numerics.dual import Dual, clip, differenced, plain, stacked, total, where

__all__ = ["Array", "Curves", "Dual", "clip", "differenced", "plain", "stacked", "total", "where"]
