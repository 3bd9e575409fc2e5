"""Offers the built-in priors of cell properties."""

from collections.abc import Iterator

from mpshm.model.hookspecs import hookimpl
from mpshm.priors.contract import PropertyPrior


@hookimpl
def mpshm_priors() -> Iterator[type[PropertyPrior]]:
    from mpshm.priors.ensemble.prior import EnsemblePrior

    yield EnsemblePrior
    from mpshm.priors.variogram.prior import VariogramPrior

    yield VariogramPrior
