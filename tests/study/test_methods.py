"""The real methods keep their state in a stored run."""

import pytest

import mpshm
from mpshm.geostats.two_point import channels
from mpshm.study.store import journal
from tests.darcy import Darcy
from tests.study.fakes import FACIES, contents, run

IMAGE = channels((40, 40), width=3, seed=1).reshape(40, 40, 1)


class Interruptible(Darcy):
    runs = 0
    stop_at = None

    def simulate(self, properties):
        self.runs += 1
        if self.runs == self.stop_at:
            raise KeyboardInterrupt
        return super().simulate(properties)


@pytest.mark.parametrize(
    "solver",
    [
        {"method": "linearised", "max_simulations": 12},
        {"method": "thesis", "iterations": 6},
        {"method": "metropolis", "iterations": 20},
        {"method": "rejection", "iterations": 10},
        {"method": "frequency_matching", "iterations": 20},
        {"method": "adaptive_resampling", "iterations": 12, "stop_when_matched": False},
        {"method": "probability_perturbation", "iterations": 12, "stop_when_matched": False},
    ],
    ids=lambda solver: solver["method"],
)
def test_an_interrupted_method_ends_where_an_unbroken_one_does(tmp_path, monkeypatch, solver):
    monkeypatch.setattr(journal, "WORK_PER_WRITE", 0)
    model = Interruptible(10 + 990.0 * IMAGE[:12, :14])
    case = mpshm.Case(
        prior={"training_image": IMAGE, "template": (3, 3)},
        facies=FACIES,
        data=model,
        solver=solver | {"proxy": False},
    )
    model.runs = 0
    whole = run(case, tmp_path / "whole")
    assert whole.best.simulations == model.runs

    model.runs, model.stop_at = 0, 2 * model.runs // 3
    with pytest.raises(KeyboardInterrupt):
        run(case, tmp_path / "broken")
    model.runs, model.stop_at = 0, None
    assert contents(run(case, tmp_path / "broken").folder) == contents(whole.folder)
    assert model.runs < whole.best.simulations
