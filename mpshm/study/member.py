"""One model of a stored run."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from math import nan
from pathlib import Path
from typing import Any

from mpshm.forward.contract import Curve
from mpshm.forward.curves import split_curves
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.solvers.contract import Progress
from mpshm.study.store import layout
from mpshm.study.store.files import LocalFiles
from mpshm.study.store.packing import unpack, unpack_frames

FIGURES_OF_MERIT = (
    "data_misfit",
    "rounded_data_misfit",
    "prior_misfit",
    "log_prior",
    "log_posterior",
    "held_out_misfit",
    "known_patterns",
    "known_mixed_patterns",
    "in_between",
    "variation",
    "start_data_misfit",
    "cells_right",
)


@dataclass(frozen=True)
class TermFit:
    """How a member fits one `[[data]]` table. `rounded` is its model of pure facies.

    `values` and `rounded_values` are `(N,)`, in the order and the units of its observations.
    """

    misfit: float
    rounded_misfit: float
    held_out_misfit: float | None
    values: Array
    rounded_values: Array
    held_out_values: Array | None
    curves: dict[str, Curve]


@dataclass(frozen=True)
class Iteration(Progress):
    """A point of the convergence history, with the forward runs spent by then."""

    simulations: int = 0


class Member:
    """A member's figures, each None where it does not apply. Arrays are read on first use.

    status: "matched", "unmatched", "failed" (see `error`) or "prior".
    data_misfit: about N/2 for the truth. The other figures of result.json are attributes too.
    parameters, start_parameters: values by name, in the deck's units.
    figures: the paths of the plugins' pictures, by caption.
    """

    data_misfit: float | None
    rounded_data_misfit: float | None
    prior_misfit: float | None
    log_prior: float | None
    log_posterior: float | None
    held_out_misfit: float | None
    known_patterns: float | None
    known_mixed_patterns: float | None
    in_between: float | None
    variation: float | None
    start_data_misfit: float | None
    cells_right: float | None

    def __init__(self, folder: Path) -> None:
        self._summary = summary = layout.read_json(folder / layout.SUMMARY)
        self.folder = folder
        self.name = folder.name
        self.status: str = summary["status"]
        self.error: str | None = summary.get("error")
        self.rank: int | None = None
        self.simulations: int = summary["simulations"]
        self.simulations_by_model: dict[str, int] = summary.get("simulations_by_model", {})
        self.parameters: dict[str, float] = summary.get("parameters", {})
        self.start_parameters: dict[str, float] = summary.get("start_parameters", {})
        self.morphology: dict[str, dict[str, float]] = summary.get("morphology", {})
        self.proxy_simulations: int = summary["proxy_simulations"]
        self.seconds: float | None = summary.get("seconds")
        self.statistics: dict[str, Any] = summary.get("statistics", {})
        self.notes: list[str] = summary.get("notes", [])
        self.figures = {text: folder / name for text, name in summary.get("figures", {}).items()}
        for key in FIGURES_OF_MERIT:
            setattr(self, key, summary.get(key))

    def __repr__(self) -> str:
        misfit = "" if self.data_misfit is None else f", data misfit {self.data_misfit:.4g}"
        return f"Member({self.name}, {self.status}{misfit})"

    def to_json(self) -> dict[str, Any]:
        """Its entry in result.json. It holds no times, so equal runs give equal files."""
        keys = ("name", "status", "rank", *FIGURES_OF_MERIT, "simulations", "proxy_simulations")
        more = ("simulations_by_model", "parameters", "morphology", "error", "statistics")
        entry = {key: getattr(self, key) for key in (*keys, *more)}
        return entry | {"misfits": self._summary.get("misfits", [])}

    @cached_property
    def facies(self) -> Array:
        """Facies codes `(nx, ny, nz)`, -1 in inactive cells."""
        if self.status != "failed" and self.in_between is None:
            raise InputError(f"Member {self.name} has no facies; see its `properties`.")
        return self._read(layout.FACIES).astype(int)

    @property
    def properties(self) -> dict[str, Array]:
        """The exported model: `(nx, ny, nz)` arrays by name, with permeability in mD."""
        return self._model["properties"]

    @property
    def start_properties(self) -> dict[str, Array]:
        """The member's draw from the prior, where the method starts from one."""
        return self._model.get("start_properties", {})

    @property
    def field(self) -> Array:
        """The exported model on the scale of the codes."""
        return self._model["field"]

    @property
    def start(self) -> Array:
        """The first model, on the scale of the codes."""
        return self._model["start"]

    @cached_property
    def arrays(self) -> dict[str, Array]:
        """The method's own arrays, such as a chain's trace."""
        return self._read(layout.ARRAYS)

    @cached_property
    def fits(self) -> tuple[TermFit, ...]:
        """One for each `[[data]]` table."""
        stored = zip(self._read(layout.FITS), self._curves, strict=True)
        return tuple(TermFit(**fit, curves=curves) for fit, curves in stored)

    @property
    def curves(self) -> dict[str, Curve]:
        """Every simulated time series, by key. The first table to give a key keeps it."""
        return _merged(self._curves)

    @cached_property
    def start_curves(self) -> dict[str, Curve]:
        """Those of its draw from the prior. They are the proxy's, where one was used."""
        if not (self.folder / layout.START_CURVES).exists():
            return {}
        return _merged([split_curves(joined) for joined in self._read(layout.START_CURVES)])

    @cached_property
    def history(self) -> list[Iteration]:
        # What follows the last line end is empty, or was cut short by a crash.
        """A point for each iteration: `stage`, `data_misfit`, `prior_misfit`, `simulations`."""
        *lines, _ = LocalFiles(self.folder).read(layout.HISTORY, 0, -1).split(b"\n")
        points = [json.loads(line) for line in lines]
        unmeasured = {"data_misfit": nan}
        return [Iteration(**p | unmeasured if p["data_misfit"] is None else p) for p in points]

    @property
    def series_names(self) -> list[str]:
        return sorted(path.name for path in self.folder.glob(f"{layout.SERIES}/*"))

    def series(self, name: str) -> Iterator[Array]:
        """The arrays that the method kept under `name`, one at a time."""
        if name in self.series_names:
            file = f"{layout.SERIES}/{name}"
            length = (self.folder / file).stat().st_size
            yield from unpack_frames(partial(LocalFiles(self.folder).read, file), length)

    def samples(self) -> Iterator[Array]:
        """The facies models that a sampler kept."""
        return self.series("samples")

    @cached_property
    def _curves(self) -> list[dict[str, Curve]]:
        return [split_curves(joined) for joined in self._read(layout.CURVES)]

    @cached_property
    def _model(self) -> dict[str, Any]:
        return self._read(layout.MODEL)

    def _read(self, name: str) -> Any:
        if self.status == "failed":
            raise InputError(f"Member {self.name} failed, and has no model: {self.error}")
        return unpack(self.folder / name)


def _merged(by_table: list[dict[str, Curve]]) -> dict[str, Curve]:
    merged: dict[str, Curve] = {}
    for number, curves in enumerate(by_table, 1):
        merged |= {
            f"{key} (data {number})" if key in merged else key: curve
            for key, curve in curves.items()
        }
    return merged
