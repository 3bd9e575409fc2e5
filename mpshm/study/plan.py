"""A job, and what a stored run keeps about it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mpshm.priors.contract import PropertyPrior
from mpshm.priors.distributions import Distribution
from mpshm.study.fingerprints import fingerprints
from mpshm.study.running.job import Job
from mpshm.study.store import layout
from mpshm.study.store.description import (
    describe_corner_points,
    describe_geology,
    describe_grid,
    describe_term,
)
from mpshm.study.store.kept_deck import KeptDeck

PRIOR_ALONE = "prior"
"""The `method` of a run whose members are drawn without data."""


@dataclass(frozen=True)
class Plan:
    """`files` holds the digests of the input files."""

    job: Job
    members: int
    title: str
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    input_files: tuple[Path, ...]
    files: Mapping[str, str]
    fields: tuple[PropertyPrior, ...]
    parameters: Mapping[str, Distribution]
    deck: KeptDeck | None

    @property
    def format(self) -> int:
        """The oldest that can hold the run, so that an earlier mpshm opens what it can."""
        return layout.FORMAT if self.fields or self.parameters else 1

    @cached_property
    def description(self) -> dict[str, Any]:
        job = self.job
        dates = (term.model.start_date for term in job.terms)
        return describe_geology(job.geology) | {
            "grid": describe_grid(job.grid),
            "corner_points": describe_corner_points(job.grid),
            "start_date": next((date.isoformat() for date in dates if date), None),
            "fields": [name for prior in self.fields for name in prior.properties],
            "title": self.title,
            "version": version("mpshm"),
            "method": job.method.name if job.method else PRIOR_ALONE,
            "seed": job.seed,
            "settings": self.settings,
            "notes": self.notes,
            "reference": job.reference,
            "morphology": [asdict(one.reference) for one in job.morphologies],
            "data": [describe_term(term) for term in job.terms] if job.method else [],
        }

    def fingerprints(self) -> dict[str, str]:
        """The most telling labels come first: files, then keys, then what was made of them."""
        job, stored = self.job, self.description
        tables = {f"[{name}]": self.settings[name] for name in ("prior", "parameters", "solver")}
        for name in ("fields", "data"):
            tables |= {f"[[{name}]] {n}": table for n, table in enumerate(self.settings[name], 1)}
        keys = {f"{name} {key}": table[key] for name, table in tables.items() for key in table}
        del keys["[solver] members"]
        for number, term in enumerate(job.terms, 1):
            for key in term.model.Settings.operational_keys:
                keys.pop(f"[[data]] {number} {key}", None)
        geology = job.geology
        derived = {
            "[facies]": geology and [asdict(one) for one in geology.facies],
            "the kind of run": stored["method"],
            "the grid": stored["grid"],
            "the images or the hard or soft data": geology
            and [geology.images, geology.hard, geology.soft],
            "the prior's draws": job.unknowns.continuous().draw(1, job.seed_of(0)).round(6),
            "the observations or their proxy": stored["data"],
            "the start": job.starts,
            "the reference": job.reference,
            "the version of mpshm": stored["version"],
            "the version of the simulator": [term.model.simulator_version() for term in job.terms],
        }
        if geology and geology.keys_in_use():
            zones = [(zone.cells, zone.images, zone.template) for zone in geology.zones]
            derived["the zones, trend or azimuth"] = [zones, geology.trend, geology.rotation]
        return dict(self.files) | fingerprints((), keys | derived)
