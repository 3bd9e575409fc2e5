import numpy as np
import pytest

import mpshm
from mpshm.geostats.two_point import channels
from mpshm.model.geology import Geology

SHAPE = (20, 18, 1)
BODIES = {"width": 3, "sinuosity": 1.05, "wavelength": 24, "proportion": 0.3}


@pytest.fixture(scope="session")
def truth():
    return channels((60, 54, 1), seed=5, **BODIES)[20:40, 18:36]


@pytest.fixture(scope="session")
def geology():
    facies = [mpshm.Facies("shale", 0, {"permx": 20}), mpshm.Facies("sand", 1, {"permx": 400})]
    return Geology(
        mpshm.Grid(SHAPE),
        mpshm.FaciesSet(facies),
        hard=np.full(SHAPE, -1),
        images=(channels((60, 60, 1), seed=1, **BODIES),),
        template=np.ones((4, 4, 1), bool),
    )
