"""A method, a prior and a facies simulator for mpshm."""

import mpshm
from extensions.method import BEST_OF
from extensions.prior import LayerFactors
from extensions.simulator import LayerCake


@mpshm.hookimpl
def mpshm_methods() -> list[mpshm.Method]:
    return [BEST_OF]


@mpshm.hookimpl
def mpshm_priors() -> list[type[mpshm.PropertyPrior]]:
    return [LayerFactors]


@mpshm.hookimpl
def mpshm_simulators() -> list[type[mpshm.geostats.Simulator]]:
    return [LayerCake]
