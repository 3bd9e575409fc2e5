import numpy as np
import pytest

import mpshm
from tests.linear import PARAMETERS, SHAPE, Blocks, around_rock, log_fields

SEED = np.random.SeedSequence(1)


def unknowns_of(**tables):
    return mpshm.Case(data=Blocks(tables.get("parameters", ())), **tables).problem().unknowns


@pytest.fixture(scope="module")
def mixed():
    logs = log_fields(6, 1)
    return unknowns_of(
        prior={"ensemble": {"permx": np.exp(logs) * (logs > 3.5)}},
        fields={"properties": ["poro"]},
        parameters={"A": "LOGUNIF 0.01 1", "B": "TRIANGULAR 1 2 4"},
    )


def test_the_pullback_agrees_with_differences(mixed):
    rng = np.random.default_rng(0)
    vector = mixed.draw(0, SEED) + 0.7 * rng.standard_normal(mixed.size)
    weights = {n: rng.standard_normal((2, *np.shape(a))) for n, a in mixed.inputs(vector).items()}
    for name in weights:
        step = 1e-6 * rng.standard_normal(mixed.size)
        change = mixed.inputs(vector + step)[name] - mixed.inputs(vector - step)[name]
        expected = [np.sum(row * change) / 2 for row in weights[name]]
        found = mixed.pullback(vector, {name: weights[name]}, 2) @ step
        assert found == pytest.approx(expected, rel=1e-4)


def test_the_gram_matrix_is_that_of_the_covariance(mixed):
    rows = np.random.default_rng(0).standard_normal((3, mixed.size)).astype(np.float32)
    assert mixed.gram(rows) == pytest.approx(mixed.apply_covariance(rows) @ rows.T, rel=1e-4)
    assert mixed.scalars() == {"A": 2 * np.prod(SHAPE), "B": 2 * np.prod(SHAPE) + 1}


def test_a_draw_does_not_depend_on_the_other_unknowns():
    alone = unknowns_of(parameters=PARAMETERS)
    with_rock = unknowns_of(parameters=PARAMETERS, prior=around_rock())
    assert np.array_equal(alone.draw(0, SEED), with_rock.draw(0, SEED)[-2:])
    assert alone.misfit(np.array([1.0, 2.0])) == 2.5
    assert with_rock.misfit(with_rock.draw(0, SEED)) is None
