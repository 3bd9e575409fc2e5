"""A case: geology, data and a method, validated and ready to run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.forward.contract import Context, ForwardModel
from mpshm.geostats.contract import Simulator
from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.errors import InputError
from mpshm.model.facies import Facies, FaciesSet
from mpshm.model.grid import Grid
from mpshm.model.notes import collected_notes
from mpshm.model.settings import files_named
from mpshm.solvers.contract import Method, Problem
from mpshm.solvers.likelihood import Likelihood
from mpshm.study.checkup import check_plan
from mpshm.study.execution import Plan, execute
from mpshm.study.fingerprints import as_json, fingerprints
from mpshm.study.inputs.data import build_grid, build_terms, with_proxies
from mpshm.study.inputs.facies import build_facies
from mpshm.study.inputs.fields import read_facies
from mpshm.study.inputs.geology import build_geology
from mpshm.study.inputs.solver import build_solver, read_starts
from mpshm.study.inputs.tables import CaseTables, PriorTable, SolverTable
from mpshm.study.result import Result
from mpshm.study.running.job import Job

Table = Mapping[str, Any]


class Case:
    """The tables of a case file, as arguments. All input is read and checked here.

    An array may stand for a file, a forward model for a `[[data]]` table or its `model`, a `Grid`
    for `[grid]`, and a list of `Facies` for the facies tables. Paths are relative to `folder`.
    """

    def __init__(
        self,
        *,
        facies: Mapping[str, Table] | Sequence[Facies] | FaciesSet,
        prior: Table | None = None,
        data: Sequence[Table | ForwardModel] | Table | ForwardModel = (),
        grid: Table | Grid | None = None,
        solver: Table | None = None,
        reference: Table | Array | str | Path | None = None,
        folder: str | Path = ".",
        title: str = "Case",
    ) -> None:
        self._folder = here = Path(folder).absolute()
        given = {"facies": facies, "data": data, "grid": grid, "reference": reference}
        given |= {"prior": prior or {}, "solver": solver or {}}
        tables = CaseTables.from_table(given, "The case", here)
        settings = PriorTable.from_table(tables.prior, "[prior]", here)
        facies_set = build_facies(facies, ordered=settings.ordered)
        shared, method, method_settings = build_solver(tables.solver, here)

        stated_grid = build_grid(grid, here)
        with collected_notes() as notes:
            case_grid, self.terms = build_terms(tables.data, stated_grid, facies_set, here)
            self.geology = build_geology(settings, case_grid, facies_set)
        self.notes: list[str] = notes
        """Sentences on what the case does otherwise than its author may expect."""
        if stated_grid not in (None, case_grid):
            self.notes.append("[grid] is ignored: the deck brings its own.")
        self._add_proxies(shared.proxy, method)
        wants_simulator = settings.simulator or (method.needs_simulator and self.terms)
        job = Job(
            geology=self.geology,
            terms=self.terms,
            fresh=Likelihood(self.terms).snapshot() if self.terms else {},
            smooth=settings.smooth_options(),
            simulator=self._simulator(settings.simulator) if wants_simulator else None,
            method=method,
            settings=method_settings,
            seed=shared.seed,
            starts=read_starts(shared.start, self.geology, settings.thresholds, here),
            max_simulations=shared.max_simulations,
            reference=self._reference(tables, settings),
        )
        if method.check and self.terms:
            method.check(job.problem(0), method_settings)
        self._plan = self._make_plan(job, title, settings, shared, method)

    def problem(self, index: int = 0) -> Problem:
        """What the method is given for one member."""
        self._require_data()
        return self._plan.job.problem(index)

    def check(self) -> Iterator[str]:
        """Run each forward model, test its gradient and its proxy, and estimate the cost.

        Yields its findings as lines of text, each as soon as it is known.
        """
        return check_plan(self._plan)

    def run(
        self,
        out: str | Path,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
        report: bool = True,
    ) -> Result:
        """Solve the case into the folder `out`, or go on with the run that lies there.

        Members run on `workers` local processes, by default one for each core, or on the dask
        cluster whose `scheduler` has that address. The result is the same either way.
        """
        self._require_data()
        return execute(self._plan, out, workers, scheduler, progress, report)

    def realize(
        self,
        out: str | Path,
        *,
        simulator: str | Table | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
        report: bool = True,
    ) -> Result:
        """As `run`, but draw the members from the prior alone.

        They come from `simulator`, else from the case's, else from the smooth method's prior.
        """
        plan = self._plan
        job, settings = replace(plan.job, method=None), dict(plan.settings)
        if simulator and not (job.simulator and simulator == job.simulator.name):
            job = replace(job, simulator=self._simulator(simulator))
            settings["prior"] = settings["prior"] | {"simulator": as_json(simulator)}
        plan = replace(plan, job=job, settings=settings, notes=())
        return execute(plan, out, workers, scheduler, progress, report)

    def _require_data(self) -> None:
        if not self.terms:
            raise InputError("The case has no [[data]] table. Add one, or use `mpshm realize`.")

    def _add_proxies(self, wanted: bool | None, method: Method) -> None:
        if wanted and not method.uses_proxy:
            raise InputError(f"[solver] proxy: method '{method.name}' uses none; remove the key.")
        if method.uses_proxy and wanted is not False and self.terms:
            context = Context(self.geology.grid, self.geology.facies)
            with collected_notes():  # A proxy reads the same files again.
                self.terms, refusals = with_proxies(self.terms, context, required=bool(wanted))
            self.notes += refusals

    def _simulator(self, table: str | Table | None) -> Simulator:
        from mpshm.geostats.simulators import build_simulator  # slow to import

        return build_simulator(self.geology, table)

    def _reference(self, tables: CaseTables, prior: PriorTable) -> Array | None:
        if tables.reference is None:
            return None
        grid, facies = self.geology.grid, self.geology.facies
        codes = read_facies(tables.reference, "reference", grid, facies, prior.thresholds)
        if np.all(codes == UNKNOWN):
            raise InputError("The reference has no facies in any active cell.")
        return codes

    def _make_plan(
        self, job: Job, title: str, prior: PriorTable, solver: SolverTable, method: Method
    ) -> Plan:
        models = [term.model for term in self.terms]
        files = files_named([prior, job.settings])
        files += [Path(path) for model in models for path in model.input_files()]
        settings = {
            "prior": prior,
            "data": [
                {"model": term.model.name, "weight": term.weight}
                | _table(getattr(term.model, "settings", None))
                for term in self.terms
            ],
            "solver": _table(solver)
            | {"method": method.name, "start": _start_name(solver.start)}
            | _table(job.settings),
        }
        return Plan(
            job=job,
            members=solver.members,
            title=title,
            settings=as_json(settings),
            notes=tuple(self.notes),
            input_files=tuple(files),
            files=fingerprints(files, {}),
        )


def _table(settings: Any) -> dict[str, Any]:
    plain = as_json(settings)
    return plain if isinstance(plain, dict) else {}


def _start_name(start: Any) -> Any:
    return Path(start) if isinstance(start, str) else start
