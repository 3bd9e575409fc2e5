"""Checks that a forward model keeps its contract."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from itertools import product

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from mpshm.forward.contract import ForwardModel, Response
from mpshm.forward.coupled import CoupledModel
from mpshm.forward.differences import Differences, Slope, as_inputs, gradient_error, rough_field
from mpshm.forward.state_checks import TYPICAL_STATES, MadeUpStates, StateProbe
from mpshm.model.arrays import Array, Properties
from mpshm.model.states import STATES

__all__ = ["Conformance", "check_forward_model", "gradient_error"]

_TYPICAL = {
    "permx": 200.0,
    "permy": 200.0,
    "permz": 20.0,
    "poro": 0.2,
    "ntg": 0.7,
    "clay": 0.2,
    "vp": 3000.0,
    "vs": 1500.0,
    "density": 2300.0,
    "matrix_vp": 4000.0,
    "matrix_density": 2650.0,
    "velocity": 2000.0,
}
_REPEATABLE = 1e-6
"""Two runs may differ by the last digits of a float32."""
_WHITENING = 1e-3
"""The error that a whitening may have, which leaves room for single precision."""


@dataclass(frozen=True)
class Conformance:
    """The checks that `passed`, the gradient's largest relative error, and the runs it all took."""

    passed: tuple[str, ...]
    gradient_error: float | None
    simulations: int


def check_forward_model(
    model: ForwardModel,
    properties: Mapping[str, ArrayLike] | None = None,
    *,
    tolerance: float = 0.02,
    step: float = 0.01,
    seed: int = 0,
) -> Conformance:
    """Raise `AssertionError`, naming the check, unless the model keeps its contract.

    It is run at `properties`: by default, random fields of typical values (near 0.5 for a property
    of its own). Give a value for each parameter too. Its gradient must be within `tolerance` of
    central differences over a relative `step`. This takes three or four runs, and two more for each
    property if it has a gradient.

    A model that reads states gets made-up ones. One that has been asked to `offer_states` is
    checked once more, with those states as its data.
    """
    if len(model.state_days):
        model, properties = _on_made_up_states(model, properties, seed)
    checks = _Checks(model, tolerance)
    reads = bool(model.properties or model.parameter_names)
    checks.require("properties", reads, "`properties` names nothing to read.")
    rng = np.random.default_rng(seed)
    fields = as_inputs(model, _typical(model, rng) if properties is None else properties)

    response = checks.run(model, fields)
    values = response.values.copy()
    offered = bool(response.pullback or response.pullback_many or response.jacobian)
    checks.require(
        "gradients flag",
        offered == model.gradients,
        f"`gradients` is {model.gradients}, but the response has {'a' if offered else 'no'} "
        "pullback or Jacobian.",
    )
    checks.repeat(fields, values)
    checks.whitening(rng)
    error = checks.gradient(fields, response, step, seed) if offered else None
    if type(model).evaluate is not ForwardModel.evaluate:
        checks.run(model, fields, "evaluate")
    checks.require(
        "own state",
        np.array_equal(response.values, values),
        "a later run changed an earlier response's values. Return a new array each time.",
    )
    if model.offered_days:
        probe = CoupledModel(StateProbe(f"{model.name}, by its states", model), model)
        of_states = check_forward_model(probe, fields, tolerance=tolerance, step=step, seed=seed)
        checks.simulations += of_states.simulations
        error = (
            error if of_states.gradient_error is None else max(error or 0, of_states.gradient_error)
        )
    return Conformance(tuple(checks.passed), error, checks.simulations)


def _typical(model: ForwardModel, rng: np.random.Generator) -> dict[str, Array]:
    return {
        name: _TYPICAL.get(name, 0.5) * np.exp(0.1 * rough_field(model.grid.shape, rng))
        for name in model.properties
    }


def _on_made_up_states(
    reader: ForwardModel, properties: Mapping[str, ArrayLike] | None, seed: int
) -> tuple[ForwardModel, Mapping[str, ArrayLike]]:
    rng = np.random.default_rng(seed)
    provider = MadeUpStates(reader.grid, reader.state_days, rng)
    own = _typical(reader, rng) if properties is None else properties
    return CoupledModel(reader, provider), {**TYPICAL_STATES, **own}


class _Checks:
    def __init__(self, model: ForwardModel, tolerance: float) -> None:
        self.model, self.tolerance = model, tolerance
        self.passed: list[str] = []
        self.simulations = 0

    def require(self, check: str, holds: bool | np.bool_, fault: str) -> None:
        if not holds:
            name = getattr(self.model, "name", type(self.model).__name__)
            raise AssertionError(f"Model '{name}' fails the check '{check}': {fault}")
        if check not in self.passed:
            self.passed.append(check)

    def array(self, what: str, values: object, shape: tuple[int, ...]) -> None:
        found = values.shape if isinstance(values, np.ndarray) else type(values).__name__
        self.require("shapes", found == shape, f"{what} must be an array of {shape}, not {found}.")
        finite = np.isfinite(np.asarray(values)).all()
        self.require("finite values", finite, f"there is a NaN or an infinity in {what}.")

    def run(self, model: ForwardModel, fields: Properties, method: str = "simulate") -> Response:
        given = deepcopy(fields)
        response = getattr(model, method)(given)
        self.require("shapes", isinstance(response, Response), f"{method} must return a Response.")
        self.simulations += response.simulations
        self.array(f"the values of {method}", response.values, model.observations.values.shape)
        if model.held_out is not None and response.held_out is not None:
            self.array("`held_out`", response.held_out, model.held_out.values.shape)
        for key, curve in response.curves.items():
            self.array(f"curve {key}", np.asarray(curve.values), np.shape(curve.days))
        self.states(model, response, method)
        same = all(np.array_equal(given.get(name, ()), fields[name]) for name in fields)
        self.require("inputs unmodified", same, f"{method} changed the properties. Work on a copy.")
        return response

    def states(self, model: ForwardModel, response: Response, method: str) -> None:
        for day, name in product(model.offered_days, STATES):
            what, values = f"the {name} of {method} at day {day:g}", response.states.get(day, {})
            self.array(what, values.get(name), model.grid.shape)
            outside = values[name][~model.grid.active].any()
            self.require("states", not outside, f"{what} must be 0 in inactive cells.")
        if model.offered_days and model.gradients and method == "simulate":
            pulls = response.pullback_from_states is not None
            self.require("states", pulls, "it has gradients, but no pullback_from_states.")

    def repeat(self, fields: Properties, values: Array) -> None:
        """A second run, and one of a copy such as a worker receives."""
        errors = self.model.observations.errors

        def agrees(model: ForwardModel) -> bool:
            again = self.run(model, fields).values
            return np.allclose(again / errors, values / errors, _REPEATABLE, _REPEATABLE)

        self.require("determinism", agrees(self.model), "two runs on the same properties differ.")
        try:
            copy = cloudpickle.loads(cloudpickle.dumps(self.model))
        except Exception as error:
            self.require("pickling", False, f"it cannot be sent to a worker ({error}).")
        self.require("pickling", agrees(copy), "a pickled copy gives other values.")

    def whitening(self, rng: np.random.Generator) -> None:
        """If the observations have one, its three methods must be those of one matrix."""
        if (own := self.model.observations.whitening) is None:
            return
        rows, others = rng.standard_normal((2, 2, len(self.model.observations)))
        whitened, pulled = own.whiten(rows.copy()), own.whiten_transposed(others.copy())
        self.array("what `whiten` gives", whitened, rows.shape)
        self.array("what `whiten_transposed` gives", pulled, rows.shape)
        gap = np.abs(whitened @ others.T - rows @ pulled.T).max()
        close = gap <= _WHITENING * np.linalg.norm(whitened)
        self.require("whitening", close, "`whiten_transposed` is not the transpose of `whiten`.")
        close = np.allclose(own.colour(whitened), rows, atol=_WHITENING)
        self.require("whitening", close, "`colour` is not the inverse of `whiten`.")

    def gradient(self, fields: Properties, response: Response, step: float, seed: int) -> float:
        if response.jacobian:
            self.derivatives("the Jacobian", response.jacobian(), fields, len(response.values))
        many = np.tile(1 / self.model.observations.errors, (2, 1))
        if response.pullback_many:
            self.derivatives("pullback_many", response.pullback_many(many.copy()), fields, 2)
        if response.pullback:
            self.derivatives("the pullback", response.pullback(many[0]), fields)
            same = np.array_equal(many[0], many[1])
            self.require("inputs unmodified", same, "the pullback changed its weights.")
        runs = Differences(self.model, fields, response, seed)
        self.linear_algebra(runs, response)
        # One property at a time, or a strong one would hide a fault in a weak one.
        errors = [
            self.differences(runs, name, step) for name in fields if name in runs.gradients[0]
        ]
        self.simulations += runs.simulations
        return max(errors, default=0.0)

    def derivatives(self, what: str, found: Properties, fields: Properties, *rows: int) -> None:
        self.require("shapes", isinstance(found, Mapping), f"{what} must give arrays by property.")
        for name in fields:
            if name not in self.model.parameter_names:
                self.array(f"{what} for '{name}'", found.get(name), (*rows, *fields[name].shape))
            elif name in found:
                self.array(f"{what} for '{name}'", np.asarray(found[name]), rows)

    def agree(self, check: str, found: Properties, expected: Properties, fault: str) -> None:
        """Equal but for the precision of an iterative solver."""
        for name, values in expected.items():
            gap = np.linalg.norm(found[name] - values)
            close = gap <= 0.1 * self.tolerance * np.linalg.norm(values)
            self.require(check, close, f"{fault} for '{name}'.")

    def linear_algebra(self, runs: Differences, response: Response) -> None:
        names = [name for name in runs.properties if name in runs.gradients[0]]
        stacked = {name: np.stack([g[name] for g in runs.gradients]) for name in names}
        mix = np.linspace(2.0, -3.0, len(runs.weights)) ** 3
        mixed = {name: np.tensordot(mix, rows, 1) for name, rows in stacked.items()}
        fault = "the pullback is not linear in its weights"
        self.agree("linearity", runs.pullback(mix @ runs.weights), mixed, fault)
        if response.pullback_many:
            many = response.pullback_many(runs.weights.copy())
            self.agree("dot test", many, stacked, "pullback_many differs from the pullback")
        if response.jacobian:
            products = {n: np.tensordot(runs.weights, j, 1) for n, j in response.jacobian().items()}
            self.agree("dot test", products, stacked, "the Jacobian differs from the pullback")

    def differences(self, runs: Differences, name: str, step: float) -> float:
        direction = runs.direction([name])
        self.require(
            "finite differences",
            direction[name].any(),
            f"'{name}' is at a bound in every cell, so it cannot be varied. Pass other properties.",
        )
        slope, _ = runs.retried(runs.slope(direction, step), self.tolerance)
        self.agree(
            "own state",
            runs.pullback(runs.weights[0].copy()),
            {name: runs.gradients[0][name]},
            "a later run changed an earlier response's gradient",
        )
        self.require(
            "finite differences",
            slope.error <= self.tolerance,
            f"the gradient for '{name}' is off by {slope.error:.1%} ({self.tolerance:.1%} is "
            f"allowed). It predicts {slope.predicted / slope.size:.3g} times the change that runs "
            "show. Check its sign, its scale and the order of its axes.",
        )
        self.taylor(runs, slope, name)
        return slope.error

    def taylor(self, runs: Differences, slope: Slope, name: str) -> None:
        """`f(x + s) - f(x) - J s` is negligible, or shrinks faster than `s` does."""
        remainder = abs(slope.along @ slope.forward - slope.predicted)
        smooth = remainder <= 2 * self.tolerance * slope.size
        if not smooth:
            further = abs(slope.along @ runs.change(slope.shift, 4.0) - 4 * slope.predicted)
            smooth = remainder <= further / 4**1.5
        self.require("Taylor test", smooth, f"the values have a kink or a jump in '{name}' here.")
