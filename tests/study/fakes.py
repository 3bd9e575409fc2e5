"""A forward model and a method that cost nothing, and cases made of them."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from mpshm.solvers.contract import Method, Progress, Solution

SHAPE = (6, 5, 1)
IMAGE = (np.add.outer(np.arange(12), np.arange(11)) // 3 % 2)[:, :, None]
TRUTH = IMAGE[2:8, 1:6]
FACIES = {"shale": {"code": 0, "permx": 10.0}, "sand": {"code": 1, "permx": 1000.0}}


class RowMeans(mpshm.ForwardModel):
    """Observes the mean log10 permeability of each row of cells."""

    name = "rows"
    gradients = True
    properties = ("permx", "poro", "colour")

    class Settings(mpshm.Settings):
        error: float = 0.2
        file: mpshm.InputFile | None = None

    def __init__(self, settings, context):
        super().__init__(settings, context)
        truth = (1 + 2 * TRUTH).mean(axis=(1, 2))
        self.observations = mpshm.Observations(truth, settings.error)
        self.held_out = mpshm.Observations([2.0], 0.1)

    def simulate(self, properties):
        permx = properties["permx"]
        self.memory["runs"] = self.memory.get("runs", 0) + 1
        values = np.log10(permx).mean(axis=(1, 2))

        def pullback(weights):
            return {"permx": weights[:, None, None] / (permx * np.log(10) * permx[0].size)}

        days = np.array([0.0, 10.0, 20.0])
        curves = {"FOPT": mpshm.Curve(days, days * values.mean(), "SM3")}
        return mpshm.Response(values, pullback, held_out=values.mean(keepdims=True), curves=curves)

    def export(self, properties, folder):
        (folder / "include").mkdir()
        np.savetxt(
            folder / "include" / "rows.txt", properties["permx"].ravel() / self.settings.error
        )


class WalkSettings(mpshm.Settings):
    iterations: int = 6
    blur: float = 0.0


def misbehave(member, step):
    """Does what the file named by MPSHM_TEST_TROUBLE asks for at this step, once."""
    path = Path(os.environ.get("MPSHM_TEST_TROUBLE", "none"), f"{member}-{step}")
    if not path.exists():
        return
    kind = path.read_text()
    path.unlink()
    if kind == "hang":
        child = subprocess.Popen(["sleep", "600"])
        pids = path.with_suffix(".new")
        pids.write_text(json.dumps([os.getpid(), child.pid, os.getppid()]))
        pids.rename(path.with_suffix(".pids"))
        try:
            child.wait()
        finally:
            child.kill()
    if kind == "crash":
        os._exit(3)
    raise {
        "interrupt": KeyboardInterrupt(),
        "fail": mpshm.SimulationError("the solver diverged"),
        "bug": ZeroDivisionError("oops"),
        "input": mpshm.InputError("the licence file is missing"),
        "full": OSError(28, "No space left on device"),
    }[kind]


def walk(problem, settings, seed, journal):
    """Flips one cell at a time, and keeps a flip that fits no worse."""
    geology, likelihood, rng = problem.geology, problem.likelihood, np.random.default_rng(seed)
    codes = rng.integers(2, size=geology.grid.shape) if problem.start is None else problem.start
    state: dict[str, Any] = {"step": 0, "codes": codes, "start": codes, "misfit": np.inf}
    if journal.saved:
        state = journal.saved
        rng.bit_generator.state = state["rng"]
    while state["step"] < settings.iterations:
        trial = state["codes"].copy()
        trial.flat[rng.integers(trial.size)] ^= 1
        misfit = likelihood.evaluate(geology.facies.properties(trial)).misfit
        if misfit <= state["misfit"]:
            state |= {"codes": trial, "misfit": misfit}
        journal.append("samples", state["codes"])
        misbehave(seed.spawn_key[0], state["step"])
        state |= {"step": state["step"] + 1, "rng": rng.bit_generator.state}
        progress = Progress("walking", state["step"] / settings.iterations, state["misfit"], 1.5)
        journal.checkpoint(state, progress)
    codes = np.where(geology.grid.active, state["codes"], -1)
    pure = geology.facies.properties(codes)
    properties = pure | {"permx": pure["permx"] * (1 + settings.blur)}
    fit = likelihood.evaluate(properties)
    statistics = {
        "remembered": likelihood.terms[0].model.memory["runs"],
        "sand": sum(int(sample.sum()) for sample in journal.read("samples")),
        "undefined": float("nan"),
    }
    rounded = likelihood.evaluate(pure) if settings.blur else fit
    return Solution(
        properties, fit, codes, rounded, state["start"], codes * 1.0, 1.5, 0.0, statistics
    )


WALK = Method("walk", WalkSettings, walk, uses_proxy=True, usual_runs=6)


def rows(kind=RowMeans, shape=SHAPE, **settings):
    return kind(kind.Settings(**settings), mpshm.Context(mpshm.Grid(shape)))


def make_case(*, prior=None, data=None, facies=FACIES, reference=TRUTH, grid=None, **solver):
    return mpshm.Case(
        prior={"training_image": IMAGE, "template": (2, 2)} | (prior or {}),
        facies=facies,
        data=[rows()] if data is None else data,
        grid=grid,
        solver={"method": WALK, "proxy": False} | solver,
        reference=reference,
    )


def run(case, out, **options):
    return case.run(out, **{"workers": 1, "progress": False, "report": False} | options)


def contents(folder):
    """Every file of a run but those that hold a time."""
    timed = ("summary.json", "report.html")
    files = (path for path in folder.rglob("*") if path.is_file() and path.name not in timed)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def python(code, *arguments, **options):
    """Start a script that can import these fakes."""
    prelude = f"import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r})\n"
    return subprocess.Popen([sys.executable, "-c", prelude + code, *map(str, arguments)], **options)
