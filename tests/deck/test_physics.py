"""The deck's functions at values that can be worked out by hand."""

import numpy as np
import pytest

from mpshm.deck import (
    Aquifers,
    SaturationFunctions,
    face_vectors,
    fault_sides,
    half_transmissibilities,
    options_in,
)
from mpshm.deck.physics.pvt import LiveFluid
from mpshm.numerics import Dual
from tests.deck.decks import PARTS, small_deck


@pytest.fixture(scope="module")
def deck(tmp_path_factory):
    return small_deck(
        tmp_path_factory.mktemp("physics"),
        runspec=PARTS["runspec"] + "ENDSCALE\n/\nAQUDIMS\n4* 1 20 /\n",
        rock=PARTS["rock"] + "FAULTS\nWEST 2 2 1 3 1 2 X- /\n/\nEDIT\nMULTIPLY\nTRANX 0.5 /\n/\n",
        props=PARTS["props"] + "EQUALS\nSWL 0.1 /\nSWCR 0.4 /\nKRW 0.5 /\n/\n",
        solution=PARTS["solution"]
        + "AQUFETP\n1 2002.5 210 1e9 1e-4 6 1 /\n/\nAQUANCON\n1 1 2 1 3 1 1 I- /\n/\n",
    )


def test_saturated_rows_take_the_compressibility_of_the_next_branch():
    table = np.array([[10, 50, 1.1, 2], [90, 200, 1.3, 1], [90, 300, 1.17, 1.5]])
    pressure, ratio = (Dual.constant(np.array([x])) for x in (150.0, 10.0))
    shrinkage, fluidity = LiveFluid([table], is_oil=True)(np.array([0]), pressure, ratio)
    np.testing.assert_allclose(1 / shrinkage.value, 1.1 * 0.9)
    np.testing.assert_allclose(shrinkage.value / fluidity.value, 2 * 1.5)


def test_scaled_curves_run_between_the_cells_end_points(deck):
    curves = SaturationFunctions(deck, np.zeros((3, 3), int)).curves
    np.testing.assert_allclose(curves["krw"].at(np.array([0.4, 0.625, 1])), [0, 0.075, 0.5])
    np.testing.assert_allclose(
        curves["krow"].at(np.array([0.2, 0.55, 0.9])), [0, 0.2, 0.9], atol=1e-12
    )
    np.testing.assert_allclose(curves["pcw"].at(np.full(3, 0.1)), 0.3e5)
    halfway = curves["krw"].inverse(Dual.constant(np.full(3, 0.075)))
    np.testing.assert_allclose(halfway.value, 0.625)


def test_an_aquifer_feeds_only_open_faces_at_its_productivity(deck):
    places = np.argwhere(deck.grid.active)
    aquifers = Aquifers(deck, places, np.full(24, 200e5), np.full(24, 1000.0))
    assert sorted(places[aquifers.cells].tolist()) == [[0, j, 0] for j in range(3)]
    volumes = aquifers.supply(0, 86400).volumes(np.full(3, 200e5), np.zeros(3))
    np.testing.assert_allclose(volumes, 6 * 10 / 3, rtol=1e-4)


def test_faces_faults_and_options(deck):
    halves = half_transmissibilities(*face_vectors(deck.geometry.corners(), 0, 1))
    np.testing.assert_allclose(halves, 30 * 5 / 10)
    sides = fault_sides(deck, "W*")
    assert sides.sum() == sides[1, :, :, 0, 0].sum() == 6
    assert options_in(deck) == {
        "analytic aquifers": ["AQUFETP"],
        "end-point scaling": ["ENDSCALE"],
        "transmissibilities set by hand": ["TRANX"],
    }
