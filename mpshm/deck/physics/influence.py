"""Carter-Tracy's influence functions: dimensionless pressure against dimensionless time."""

import numpy as np

from mpshm.deck.deck import Deck
from mpshm.numerics import Array, Curves

# An infinite aquifer at a constant rate (van Everdingen and Hurst, 1949), at the times at which
# Flow tabulates it. Results depend on the rounding, so the closed form would not do.
_INFINITE = """
    0.01 0.112   0.05 0.229   0.1 0.315    0.15 0.376   0.2 0.424    0.25 0.469   0.3 0.503
    0.4 0.564    0.5 0.616    0.6 0.659    0.7 0.702    0.8 0.735    0.9 0.772    1 0.802
    1.5 0.927    2 1.020      2.5 1.101    3 1.169      4 1.275      5 1.362      6 1.436
    7 1.500      8 1.556      9 1.604      10 1.651     15 1.829     20 1.960     25 2.067
    30 2.147     40 2.282     50 2.388     60 2.476     70 2.550     80 2.615     90 2.672
    100 2.723    150 2.921    200 3.064    250 3.173    300 3.263    400 3.406    500 3.516
    600 3.608    700 3.684    800 3.750    900 3.809    1000 3.86    2000 4.1801  5000 4.6350
    8000 4.8732  10000 4.9815
"""


def influence_functions(deck: Deck) -> Curves:
    """The built-in table, then those of AQUTAB."""
    built_in: Array = np.array(_INFINITE.split(), float).reshape(-1, 2)
    return Curves([built_in, *deck.tables("AQUTAB")])
