"""A stored run, read back. It needs none of the case's inputs."""

from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError, SimulationError
from mpshm.model.grid import Grid
from mpshm.study import summaries
from mpshm.study.member import Member
from mpshm.study.store import layout
from mpshm.study.store.description import restore_data_set, restore_facies
from mpshm.study.store.packing import unpack


class Result:
    """The members of a run that have ended, and what it kept of its case."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).absolute()
        planned = layout.read_run(self.folder)["members"]
        case = unpack(self.folder / layout.CASE)
        self.title: str = case["title"]
        self.version: str = case["version"]
        self.method: str = case["method"]
        self.seed: int = case["seed"]
        self.settings: dict[str, Any] = case["settings"]
        self.grid = Grid(**case["grid"])
        self.facies = restore_facies(case)
        self.images: tuple[Array, ...] = tuple(case["images"])
        self.template: Array | None = case["template"]
        self.hard: Array = case["hard"]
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

    def __repr__(self) -> str:
        return f"Result({str(self.folder)!r}, {len(self.members)} members)"

    @property
    def best(self) -> Member:
        """The matched member of highest posterior probability; of all, if none is matched."""
        if not self.ranked:
            raise SimulationError(f"Every member failed. The first: {self.members[0].error}")
        return next((one for one in self.ranked if one.status == "matched"), self.ranked[0])

    @property
    def ensemble(self) -> list[Member]:
        """The members behind maps and forecasts: the matched ones, or all if under two are."""
        matched = [member for member in self.ranked if member.status == "matched"]
        return matched if len(matched) >= 2 else list(self.ranked)

    def facies_probability(self) -> Array:
        """`(facies, nx, ny, nz)`: each facies' share of the ensemble, or of a sampler's chains."""
        if "probability" in self.best.arrays:
            return np.mean([member.arrays["probability"] for member in self.ranked], axis=0)
        return self._counts() / len(self.ensemble)

    def diversity(self) -> float | None:
        """The mean share of active cells in which two members of the ensemble differ."""
        return summaries.diversity(self._counts(), self.grid.active) if self.ranked else None

    def forecasts(self) -> dict[str, summaries.Forecast]:
        """P90 (low), P50 and P10 (high) of each curve over the ensemble, through the schedule."""
        curves = [member.curves for member in self.ensemble]
        keys = [key for first in curves[:1] for key in first if all(key in c for c in curves)]
        return {key: summaries.forecast([some[key] for some in curves]) for key in keys}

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
            "format": layout.FORMAT,
            "observations": self.observations,
            "method": self.method,
            "seed": self.seed,
            "data": data,
            "ranking": [member.name for member in self.ranked],
            "diversity": self.diversity(),
            "notes": self.notes,
            "members": [member.to_json() for member in self.members],
        }

    def _counts(self) -> Array:
        return summaries.facies_counts((m.facies for m in self.ensemble), self.facies.codes)


def load_result(folder: str | Path) -> Result:
    """Open the run in `folder`."""
    path = Path(folder).expanduser()
    return Result(path.parent if path.name == layout.RESULT else path)


def _standing(member: Member) -> float:
    """Best first; models drawn from the prior alone have no posterior."""
    score = member.log_prior if member.status == "prior" else member.log_posterior
    return inf if score is None else -score
