"""The demo is what its script makes, and the truth behind it fits its data."""

import numpy as np
import pytest

import mpshm
from benchmarks import twins
from mpshm.formats.images import read_image


def test_the_demo_is_up_to_date():
    field = twins.DEMO_FIELD
    assert (twins.DEMO / "CHANNELS.DATA").read_text() == twins.deck_text(field)
    np.testing.assert_array_equal(read_image(twins.DEMO / "channels.gslib"), twins.image(field))


def test_the_truth_scores_about_half_the_number_of_data():
    pytest.importorskip("opm.simulators")
    case = mpshm.load_case(twins.DEMO / "case.toml")
    model = case.terms[0].model
    response = model.evaluate(case.geology.facies.properties(twins.truth(twins.DEMO_FIELD)))
    assert 0.2 < model.observations.misfit(response.values) / len(model.observations) < 0.7
    assert model.held_out.misfit(response.held_out) < len(model.held_out)
