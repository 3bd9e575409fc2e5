import numpy as np
import pytest

from mpshm import Facies, FaciesSet, InputError

SHALE = Facies("shale", 0, {"permx": 10, "poro": 0.1})
SAND = Facies("sand", 4, {"permx": 500, "poro": 0.3}, {"permx": 0.5, "poro": 0.2})


def test_properties_follow_codes_that_are_not_consecutive():
    properties = FaciesSet([SAND, SHALE]).properties(np.array([4, 0, -1]))
    assert properties["permx"].tolist() == [500, 10, 10]


def test_permeability_varies_in_its_logarithm_and_porosity_stays_positive():
    scores = dict.fromkeys(("permx", "poro"), np.array([-2.0, -2.0]))
    properties = FaciesSet([SAND, SHALE]).properties(np.array([4, 0]), scores)
    assert properties["permx"] == pytest.approx([500 / np.e, 10])
    assert 0 < properties["poro"][0] < 0.01


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: FaciesSet([SAND]), "at least two"),
        (lambda: FaciesSet([SAND, Facies("silt", 4, SAND.values)]), "both have code 4"),
        (lambda: FaciesSet([SAND, Facies("silt", 1, {"permx": 5})]), r"silt\] lacks poro"),
        (lambda: Facies("sand", 1, {"permx": 0}), "positive"),
        (lambda: Facies("sand", 1, {"poro": 25}), "fraction"),
    ],
)
def test_bad_facies_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
