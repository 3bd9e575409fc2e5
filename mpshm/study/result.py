"""A stored run, read back. It needs none of the case's inputs."""

from datetime import datetime
from functools import cached_property
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.errors import InputError, SimulationError
from mpshm.model.facies import FaciesSet
from mpshm.study import summaries
from mpshm.study.member import Member
from mpshm.study.morphology import Comparison, compare, warnings_of
from mpshm.study.store import layout
from mpshm.study.store.description import restore_data_set, restore_facies, restore_grid
from mpshm.study.store.packing import unpack


class Result:
    """The members of a run that have ended, and what it kept of its case.

    members, ranked: all of them by name; and those that did not fail, best first.
    observations: N, over all `[[data]]` tables.
    data: for each table, its `model`, `observations`, `held_out` and `proxy`.
    notes: sentences on what the run did otherwise than its author may expect.
    images, hard, reference: facies codes, -1 where unknown. The last two have the grid's shape.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).absolute()
        run = layout.read_run(self.folder)
        planned, self._format = run["members"], run["format"]
        self._case = case = unpack(self.folder / layout.CASE)
        self.title: str = case["title"]
        self.version: str = case["version"]
        self.method: str = case["method"]
        self.seed: int = case["seed"]
        self.settings: dict[str, Any] = case["settings"]
        self.grid = restore_grid(case)
        start = case.get("start_date")
        self.start_date = datetime.fromisoformat(start) if start else None
        """The date of day 0, where a deck gave one."""
        self.has_facies = bool(case["facies"])
        self.fields: tuple[str, ...] = tuple(case.get("fields", ()))
        """The continuous properties that were matched."""
        self.images: tuple[Array, ...] = tuple(case["images"])
        self.template: Array | None = case["template"]
        self.hard: Array = case["hard"] if self.has_facies else np.full(self.grid.shape, UNKNOWN)
        self.reference: Array | None = case["reference"]
        self.data = tuple(restore_data_set(term) for term in case["data"])
        self.observations = sum(len(one.observations) for one in self.data)

        folders = (layout.member_folder(self.folder, index) for index in range(planned))
        self.members = [Member(one) for one in folders if (one / layout.SUMMARY).exists()]
        if not self.members:
            raise InputError(
                f"No member in {self.folder} has ended yet. Repeat the command that began the run."
            )
        self.ranked = sorted((m for m in self.members if m.status != "failed"), key=_standing)
        for rank, member in enumerate(self.ranked, 1):
            member.rank = rank
        self.notes: list[str] = case["notes"]
        self.notes += dict.fromkeys(note for member in self.members for note in member.notes)
        if len(self.members) < planned:
            self.notes.append(f"Only {len(self.members)} of {planned} members have ended so far.")
        self.morphology_references: list[dict[str, Any]] = case.get("morphology", [])
        self.morphology: list[Comparison] = []
        self.warnings: list[str] = []
        """Those of the notes that say where the geology is outside the prior's range."""
        if self.ranked:
            self.morphology = compare(self.best, self.ensemble, self.morphology_references)
            self.warnings = list(warnings_of(self.morphology, self.best.name))
        self.notes += self.warnings

    def __repr__(self) -> str:
        return f"Result({str(self.folder)!r}, {len(self.members)} members)"

    @cached_property
    def facies(self) -> FaciesSet:
        """The case's facies. Raises `InputError` if it has none."""
        if not self.has_facies:
            raise InputError(f"The run in {self.folder} has no facies.")
        return restore_facies(self._case)

    @property
    def best(self) -> Member:
        """The first in rank."""
        if not self.ranked:
            raise SimulationError(f"Every member failed. The first: {self.members[0].error}")
        return self.ranked[0]

    @property
    def ensemble(self) -> list[Member]:
        """The members behind maps and forecasts: the matched ones, or all if under two are."""
        matched = [member for member in self.ranked if member.status == "matched"]
        return matched if len(matched) >= 2 else list(self.ranked)

    @property
    def is_sample(self) -> bool:
        """Whether the method aims at samples of the posterior, and not at its likeliest models."""
        return self.best.statistics.get("kind") in ("sample", "sampler")

    def facies_probability(self) -> Array:
        """`(facies, nx, ny, nz)`: each facies' share of the ensemble, or of a sampler's chains."""
        if "probability" in self.best.arrays:
            return np.mean([member.arrays["probability"] for member in self.ranked], axis=0)
        return self._counts() / len(self.ensemble)

    def diversity(self) -> float | None:
        """The mean share of active cells in which two members of the ensemble differ."""
        if not (self.ranked and self.has_facies):
            return None
        return summaries.diversity(self._counts(), self.grid.active)

    def forecasts(self, *, prior: bool = False) -> dict[str, summaries.Forecast]:
        """P90 (low), P50 and P10 (high) of each curve over the ensemble, through the schedule.

        With `prior`, over the members' draws from the prior, where the method ran those.
        """
        curves = (
            [m.start_curves for m in self.ranked] if prior else [m.curves for m in self.ensemble]
        )
        return summaries.forecasts(curves)

    def confusion(self, member: Member) -> Array | None:
        """Of each facies in the reference (rows), the share that the member gives each facies."""
        if self.reference is None:
            return None
        from mpshm.solvers.sampling.diagnostics import confusion_matrix  # slow to import

        return confusion_matrix(self.reference, member.facies, self.facies.codes)

    def to_json(self) -> dict[str, Any]:
        """The content of result.json."""
        data = [
            {"model": d.model, "observations": len(d.observations), "proxy": d.proxy}
            for d in self.data
        ]
        return {
            "format": self._format,
            "observations": self.observations,
            "method": self.method,
            "seed": self.seed,
            "data": data,
            "ranking": [member.name for member in self.ranked],
            "diversity": self.diversity(),
            "morphology_references": self.morphology_references,
            "notes": self.notes,
            "members": [member.to_json() for member in self.members],
        }

    def _counts(self) -> Array:
        return summaries.facies_counts((m.facies for m in self.ensemble), self.facies.codes)


def load_result(folder: str | Path) -> Result:
    """Open the run in `folder`, even one that is still going. It needs none of the inputs."""
    path = Path(folder).expanduser()
    return Result(path.parent if path.name == layout.RESULT else path)


def _standing(member: Member) -> tuple[bool, float]:
    """Matched members first. Then by posterior probability, or by what is known of it."""
    fit = None if member.data_misfit is None else -member.data_misfit
    scores = (member.log_posterior, member.log_prior if member.status == "prior" else fit)
    return member.status != "matched", -next((one for one in scores if one is not None), -inf)
