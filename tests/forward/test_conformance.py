import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import mpshm
from mpshm.forward.conformance import gradient_error

GRID = mpshm.Grid((6, 6, 2))
KERNEL = np.random.default_rng(0).uniform(0, 1, (8, *GRID.shape)) ** 4


class Honest(mpshm.ForwardModel):
    """values = K (log permx + 0.1 poro**2): porosity has little say."""

    name = "honest"
    properties = ("permx", "poro")
    gradients = True

    def __init__(self, edit=None):
        super().__init__(None, mpshm.Context(GRID))
        self.observations = mpshm.Observations(np.ones(8), np.geomspace(0.1, 10, 8))
        self.edit = edit
        self.runs = 0

    def simulate(self, properties):
        self.runs += 1
        permx, poro = properties["permx"], properties["poro"]
        jacobian = {"permx": KERNEL / permx, "poro": 0.2 * KERNEL * poro}

        def pullback(weights):
            return {name: np.tensordot(weights, rows, 1) for name, rows in jacobian.items()}

        values = np.tensordot(KERNEL, np.log(permx / 150) + 0.1 * poro**2, 3)
        response = mpshm.Response(values, pullback, lambda: jacobian, pullback)
        return self.edit(self, properties, response) if self.edit else response


def changed(**parts):
    """A model whose response has these parts, each made from the honest response."""
    return Honest(lambda model, x, r: replace(r, **{key: f(r) for key, f in parts.items()}))


def with_gradient(name, wrong):
    def edit(model, x, response):
        def pullback(weights):
            gradient = response.pullback(weights)
            return gradient | {name: wrong(gradient[name])}

        return mpshm.Response(response.values, pullback)

    return Honest(edit)


def overwrites_input(model, x, response):
    x["poro"] *= 2
    return response


def overwrites_weights(model, x, response):
    return replace(response, pullback=lambda w: response.pullback(np.negative(w, out=w)))


def reuses_values(model, x, response):
    model.values = getattr(model, "values", np.empty(8))
    model.values[:] = response.values
    return replace(response, values=model.values)


def keeps_last_state(model, x, response):
    model.last = response
    return mpshm.Response(response.values, lambda weights: model.last.pullback(weights))


def jumps_after_the_first_point(model, x, response):
    model.first = getattr(model, "first", x["permx"])
    return replace(response, values=response.values + np.any(x["permx"] != model.first))


class Unpicklable(Honest):
    def __init__(self):
        super().__init__()
        self.lock = threading.Lock()


class Forgetful(Honest):
    def __getstate__(self):
        return self.__dict__ | {"edit": None}


class ShortEvaluation(Honest):
    def evaluate(self, properties):
        return mpshm.Response(np.ones(7))


def whitened(transposed=None, inverse=None):
    matrix, model = np.tri(8), Honest()
    transposed = matrix.T if transposed is None else transposed
    inverse = np.linalg.inv(matrix) if inverse is None else inverse
    model.observations.whitening = SimpleNamespace(
        whiten=lambda rows: rows @ matrix.T,
        whiten_transposed=lambda rows: rows @ transposed.T,
        colour=lambda rows: rows @ inverse.T,
    )
    return model


def test_a_sound_whitening_passes():
    assert "whitening" in mpshm.check_forward_model(whitened()).passed


def test_an_honest_model_passes_every_check_in_few_runs():
    result = mpshm.check_forward_model(Honest())
    assert {"pickling", "linearity", "dot test", "Taylor test"} < set(result.passed)
    assert result.gradient_error < 1e-3
    assert result.simulations == 7


@pytest.mark.parametrize("kept", ["pullback", "pullback_many", "jacobian", None])
def test_each_derivative_is_optional(kept):
    dropped = {"pullback", "pullback_many", "jacobian"} - {kept}
    model = changed(**dict.fromkeys(dropped, lambda r: None))
    model.gradients = kept is not None
    assert (mpshm.check_forward_model(model).gradient_error is None) == (kept is None)


@pytest.mark.parametrize("seed", range(5))
def test_single_precision_values_pass(seed):
    model = changed(values=lambda r: (r.values + 100).astype(np.float32))
    assert mpshm.check_forward_model(model, seed=seed).gradient_error < 0.02


@pytest.mark.parametrize(
    ("check", "model"),
    [
        ("shapes", Honest(lambda model, x, r: r.values)),
        ("shapes", changed(values=lambda r: r.values[:, None])),
        ("shapes", changed(curves=lambda r: {"A": mpshm.Curve(np.ones(2), np.ones(3))})),
        ("shapes", changed(jacobian=lambda r: dict)),
        ("shapes", with_gradient("poro", np.ravel)),
        ("shapes", ShortEvaluation()),
        ("finite values", changed(values=lambda r: r.values * np.nan)),
        ("finite values", with_gradient("poro", lambda g: g + np.inf)),
        ("gradients flag", Honest(lambda model, x, r: mpshm.Response(r.values))),
        ("inputs unmodified", Honest(overwrites_input)),
        ("inputs unmodified", Honest(overwrites_weights)),
        ("determinism", Honest(lambda m, x, r: replace(r, values=r.values + 1e-3 * m.runs))),
        ("pickling", Unpicklable()),
        ("pickling", Forgetful(lambda model, x, r: replace(r, values=r.values + 1))),
        ("own state", Honest(reuses_values)),
        ("own state", Honest(keeps_last_state)),
        ("linearity", with_gradient("permx", np.abs)),
        ("dot test", changed(pullback_many=lambda r: lambda w: r.pullback(w[::-1]))),
        ("dot test", changed(jacobian=lambda r: lambda: {"permx": KERNEL, "poro": KERNEL})),
        ("whitening", whitened(transposed=np.tri(8))),
        ("whitening", whitened(inverse=np.tri(8))),
        ("Taylor test", Honest(jumps_after_the_first_point)),
    ],
)
def test_each_check_can_fail(check, model):
    with pytest.raises(AssertionError, match=f"'honest' fails the check '{check}'"):
        mpshm.check_forward_model(model)


@pytest.mark.parametrize("name", ["permx", "poro"])
@pytest.mark.parametrize(
    "wrong", [np.negative, np.zeros_like, lambda g: 1.05 * g, lambda g: g.transpose(1, 0, 2)]
)
def test_a_wrong_sign_scale_or_axis_is_caught_for_any_seed(name, wrong):
    for seed in range(5):
        with pytest.raises(AssertionError, match=f"'finite differences'.* for '{name}' is off"):
            mpshm.check_forward_model(with_gradient(name, wrong), seed=seed)


def test_a_property_that_cannot_be_varied_does_not_pass_unseen():
    with pytest.raises(AssertionError, match="'poro' is at a bound"):
        mpshm.check_forward_model(Honest(), {"permx": 100, "poro": 1})


def test_the_gradient_error_is_measured_in_two_runs():
    model, at = Honest(), {"permx": GRID.field(100), "poro": GRID.field(0.2)}
    assert gradient_error(model, at, model.simulate(at)) < 1e-3
    assert model.runs == 3
    assert 0.099 < gradient_error(with_gradient("permx", lambda g: 1.1 * g), at) < 0.2
