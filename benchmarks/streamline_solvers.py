"""The streamline model's Cholesky factorisation beside those of libraries, in the same runs.

`pip install qdldl cvxopt` adds QDLDL and CHOLMOD to SciPy's two.
"""

import tempfile
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse import csc_array, tril, triu
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

import mpshm
from benchmarks.harness import print_table
from benchmarks.streamline import observing, processor_timed, settings_of
from mpshm_streamline import pressure
from mpshm_streamline.cholesky import Cholesky
from mpshm_streamline.sweep import Batch, sweep

Solve = Callable[[np.ndarray], np.ndarray]
BATCHES, LANES = 2, 16
BOX = """RUNSPEC
DIMENS
40 40 20 /
OIL
WATER
GRID
DX
32000*20 /
DY
32000*20 /
DZ
32000*2 /
TOPS
1600*2000 /
EQUALS
PERMX 200 /
PERMY 200 /
PERMZ 20 /
PORO 0.2 /
/
PROPS
DENSITY
800 1000 1 /
PVCDO
200 1.1 1e-4 2 0 /
PVTW
200 1 4e-5 0.5 0 /
SWOF
0.2 0 1 0   0.5 0.15 0.25 0   0.8 0.6 0 0 /
SOLUTION
PRESSURE
32000*200 /
SWAT
32000*0.3 /
SCHEDULE
WELSPECS
I G 1 1 1* WATER /
P G 40 40 1* OIL /
/
COMPDAT
'*' 2* 1 20 OPEN 2* 0.2 /
/
WCONINJE
I WATER OPEN BHP 2* 250 /
/
WCONPROD
P OPEN BHP 5* 150 /
/
TSTEP
10*30 /
"""
BOX_STAGES = 4


def superlu(matrix: csc_array) -> Callable[[csc_array], Solve]:
    """In the model's own order of the cells, and with no pivoting."""
    options = {"SymmetricMode": True}
    return lambda a: splu(a, "NATURAL", diag_pivot_thresh=0, options=options).solve


def banded(matrix: csc_array) -> Callable[[csc_array], Solve]:
    order = reverse_cuthill_mckee(matrix.tocsr(), symmetric_mode=True)
    back = np.argsort(order)

    def factorise(a: csc_array) -> Solve:
        lower = tril(a[order][:, order])
        band = np.zeros(((lower.row - lower.col).max() + 1, len(order)), order="F")
        band[lower.row - lower.col, lower.col] = lower.data
        factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        return lambda b: cho_solve_banded((factor, True), b[order], check_finite=False)[back]

    return factorise


def qdldl(matrix: csc_array) -> Callable[[csc_array], Solve]:
    from qdldl import Solver

    def factorise(a: csc_array) -> Solve:
        solver = Solver(triu(a, format="csc"), upper=True)
        return lambda b: np.column_stack([solver.solve(column.copy()) for column in b.T])

    return factorise


def cholmod(matrix: csc_array) -> Callable[[csc_array], Solve]:
    """It takes the better of its own order and the model's."""
    import cvxopt
    import cvxopt.cholmod

    lower = tril(matrix)
    own = cvxopt.spmatrix(lower.data, lower.row.astype(int), lower.col.astype(int))
    order = cvxopt.matrix(np.arange(matrix.shape[0]))

    def factorise(a: csc_array) -> Solve:
        own.V = cvxopt.matrix(tril(a).data)
        factor = cvxopt.cholmod.symbolic(own, p=order)
        cvxopt.cholmod.numeric(own, factor)

        def solve(b: np.ndarray) -> np.ndarray:
            x = cvxopt.matrix(b)
            cvxopt.cholmod.solve(factor, x)
            return np.array(x)

        return solve

    return factorise


class Timed(Cholesky):
    """The model's own."""

    seconds = 0.0

    def factor(self, values: np.ndarray) -> np.ndarray:
        schur, seconds = processor_timed(super().factor, values)
        self.seconds += seconds
        return schur


class Library:
    """What `Cholesky` does, through a library. Every factor is kept for the backward sweep."""

    seconds, products = 0.0, 0

    def __init__(self, prepare: Any, blocks: list[Any], entries: np.ndarray, border: int) -> None:
        self.cells, self.border = sum(len(block.cells) for block in blocks), border
        self.size, self.slots, self._entries = len(entries), np.arange(len(entries)), entries
        self._factorise = prepare(self._split(np.ones(self.size))[0])
        self._kept: dict[int, Any] = {}

    def _split(self, values: np.ndarray) -> tuple[csc_array, csc_array]:
        n = self.cells
        lower = csc_array((values, tuple(self._entries.T.astype(np.int32))), (n + self.border, n))
        return csc_array(lower[:n] + tril(lower[:n], -1).T), lower[n:]

    def factor(self, values: np.ndarray) -> np.ndarray:
        matrix, wells = self._split(values)
        solve, seconds = processor_timed(self._factorise, matrix)
        self.seconds += seconds
        responses = solve(wells.T.toarray())
        self._kept[id(values)] = values, solve, wells, responses
        return -wells @ responses

    def copied(self, factor: np.ndarray, dtype: type) -> np.ndarray:
        token = np.empty(0, dtype)
        self._kept[id(token)] = token, *self._kept[id(factor)][1:]
        return token

    def forward(self, factor: np.ndarray, sides: np.ndarray) -> None:
        _, solve, wells, _ = self._kept[id(factor)]
        columns = sides.reshape(len(sides), -1)
        columns[: self.cells] = solved = solve(columns[: self.cells].astype(float))
        columns[self.cells :] -= wells @ solved

    def back(self, factor: np.ndarray, sides: np.ndarray) -> None:
        sides[: self.cells] -= self._kept[id(factor)][3] @ sides[self.cells :]


def solvers() -> dict[str, Any]:
    found = {"SuperLU": superlu, "Banded": banded}
    found |= {"QDLDL": qdldl} if find_spec("qdldl") else {}
    found |= {"CHOLMOD": cholmod} if find_spec("cvxopt") else {}
    return {"Own": Timed} | {
        name: lambda *given, prepare=prepare: Library(prepare, *given)
        for name, prepare in found.items()
    }


def measure(model: Any, stages: int | None, warm_up: bool) -> tuple[np.ndarray, np.ndarray]:
    """The seconds of the factorisations, the run and the backward sweep; and the sweep's result."""
    simulator = model._simulator
    rock, stages = simulator.mesh.rock({}), stages or simulator.observed_stages
    shape = BATCHES, stages, len(simulator.wells.names) + 1, 3, LANES
    seeds = np.random.default_rng(0).standard_normal(shape, np.float32)
    seeds[..., 2, :] = 0.0
    batches = [Batch(stages - 1, each) for each in seeds]
    if warm_up:
        sweep(simulator, rock, simulator.run(rock, stages, derivatives=True), batches, False)
    cholesky = simulator.pressure.cholesky
    cholesky.seconds = 0.0
    records, run = processor_timed(lambda: simulator.run(rock, stages, derivatives=True))
    factorising = cholesky.seconds
    bars, back = processor_timed(sweep, simulator, rock, records, batches, False)
    return np.array([factorising, run, back]), bars[0].transmissibility.astype(float)


def rows(folder: Path) -> Iterator[list[str]]:
    (folder / "BOX.DATA").write_text(BOX)
    box = {"deck": folder / "BOX.DATA", "observations": observing(folder, ["FOPR"], [300])}
    cases = [(name, settings_of(name, folder), None) for name in ("channels", "egg")]
    for case, settings, stages in [*cases, ("40 x 40 x 20", box, BOX_STAGES)]:
        times, results = [], []
        for solver in solvers().values():
            with patch.object(pressure, "Cholesky", solver):
                model = mpshm.forward_model("streamline", **settings)
            seconds, result = measure(model, stages, warm_up=solver is Timed)
            times.append(seconds)
            results.append(result)
            if np.linalg.norm(result - results[0]) > 1e-4 * np.linalg.norm(result):
                raise SystemExit(f"The solvers disagree on {case}.")
        ratios = (" / ".join(f"{ratio:.1f}" for ratio in t / times[0]) for t in times[1:])
        yield [case, " / ".join(f"{seconds:.2g}" for seconds in times[0]), *ratios]


if __name__ == "__main__":
    print(f"Factorisations / run / {BATCHES * LANES} rows, as multiples of our own time.\n")
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["Deck", "Own (s)", *list(solvers())[1:]], rows(Path(scratch)))
