import numpy as np
import pytest

import mpshm

GRID = mpshm.Grid((3, 2, 2))
QUIET = {"workers": 1, "progress": False, "report": False}


class WellTest(mpshm.ForwardModel):
    """Observes the log permeability of each layer at one well."""

    name = "well_test"
    properties = ("permx",)
    gradients = True

    def __init__(self):
        super().__init__(None, mpshm.Context(GRID))
        self.own_properties = {"permx": GRID.field(100)}
        self.observations = mpshm.Observations(np.log([300, 50]), 0.02)

    def simulate(self, properties):
        permx = properties["permx"]
        rows = np.zeros((2, *GRID.shape))
        rows[:, 0, 0] = np.diag(1 / permx[0, 0])
        return mpshm.Response(np.log(permx[0, 0]), jacobian=lambda: {"permx": rows})


def test_a_built_in_method_uses_the_prior(tmp_path):
    case = mpshm.Case(fields={"prior": "layer_factors"}, data=WellTest())
    result = case.run(tmp_path, **QUIET)
    assert result.method == "rml"
    assert result.best.properties["permx"][2, 1] == pytest.approx([300, 50], rel=0.08)


def test_the_method_keeps_its_best_draw(tmp_path):
    solver = {"method": "best_of", "draws": 15}
    case = mpshm.Case(fields={"prior": "layer_factors"}, data=WellTest(), solver=solver)
    member = case.run(tmp_path, **QUIET).best
    assert member.simulations == 16
    assert member.data_misfit == member.history[-1].data_misfit < member.history[0].data_misfit


def test_a_built_in_sampler_uses_the_simulator(tmp_path):
    case = mpshm.Case(
        facies={"poor": {"code": 0, "permx": 50}, "good": {"code": 1, "permx": 300}},
        prior={"simulator": "layer_cake"},
        data=WellTest(),
        solver={"method": "rejection", "iterations": 30},
    )
    assert np.all(case.run(tmp_path, **QUIET).best.facies == [1, 0])
