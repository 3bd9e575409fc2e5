"""The demo is what its script makes, and the truth behind it fits its data."""

import numpy as np
import pytest

import mpshm
from benchmarks import twins
from mpshm.formats.images import read_image
from mpshm.priors.patterns import PatternCounts


@pytest.mark.parametrize("name", twins.FIELDS)
def test_a_truth_is_typical_of_its_image(name):
    image, truth = twins.image(twins.FIELDS[name]), twins.truth(twins.FIELDS[name])
    assert abs(truth.mean() - image.mean()) < 0.07
    assert PatternCounts([image], np.ones((6, 6, 1), bool)).known_share(truth) >= 0.8


def test_the_demo_is_up_to_date():
    field = twins.FIELDS["channels"]
    assert (twins.DEMO / "CHANNELS.DATA").read_text() == twins.deck_text(field)
    np.testing.assert_array_equal(read_image(twins.DEMO / "channels.gslib"), twins.image(field))


def test_the_truth_scores_about_half_the_number_of_data():
    pytest.importorskip("opm.simulators")
    case = mpshm.load_case(twins.DEMO / "case.toml")
    model = case.terms[0].model
    response = model.evaluate(case.geology.facies.properties(twins.truth(twins.FIELDS["channels"])))
    assert 0.2 < model.observations.misfit(response.values) / len(model.observations) < 0.7
    assert model.held_out.misfit(response.held_out) < len(model.held_out)
