"""Attribute maps as a survey: from tables of points, from arrays, or from ERT's files."""

from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

import mpshm
from mpshm.formats import AttributeMap, read_attribute_map, read_ert_maps, stated_in_name

from .settings import Attribute, SeismicSettings, Stack
from .structure import on_map, trace_rays
from .survey import Survey, check_amplitudes, error_of, top_times, wavelet_of

DT = 0.001
"""The sample interval of the synthetics from which attributes are taken."""


def with_named_maps(settings: SeismicSettings) -> tuple[SeismicSettings, list[Path]]:
    """The settings with a stack for each map, and the ERT files that listed some of them.

    A map takes the attribute and the dates that are not stated from the name of its file.
    """
    if not settings.has_maps:
        return settings, []
    stacks, files = [], []
    for stack in settings.each_stack():
        listed = read_ert_maps(path) if isinstance(path := stack.observations, Path) else None
        if listed is None:
            stacks.append(_named(stack, settings.kind))
            continue
        files += listed.files
        maps = [pair for pair in listed.maps if _is_kind(pair[0], settings.kind)]
        if not maps:
            raise mpshm.InputError(f"{path} has no SEISMIC_OBSERVATION of {settings.kind}.")
        if others := len(listed.maps) - len(maps):
            mpshm.note(f"{path}: {others} of its maps are not of {settings.kind}, and passed over.")
        for file, boundary in maps:
            own = {"observations": file, "boundary": boundary or stack.boundary}
            stacks.append(_named(stack.model_copy(update=own), settings.kind))
    return settings.model_copy(update={"stacks": tuple(stacks), "surveys": ()}), files


def _is_kind(path: Path, kind: str) -> bool:
    return stated_in_name(path).get("kind", kind) == kind


def _named(stack: Stack, kind: str) -> Stack:
    if not isinstance(path := stack.observations, Path):
        return stack
    if not _is_kind(path, kind):
        raise mpshm.InputError(
            f"By its name, {path} is no map of {kind}. Set `kind`, or rename it."
        )
    named: dict[str, Any] = {}
    for key, value in stated_in_name(path).items():
        given = getattr(stack, key, kind)
        if given is None:
            named[key] = value
        elif type(given) is type(value) and given != value:
            raise mpshm.InputError(
                f"By its name, {path} has the {key} {value}, but the table gives {given}. "
                "Remove the key, or rename the file."
            )
    if "date" in named and stack.base is None:
        named.setdefault("base", "none")
    stack = stack.model_copy(update=named)
    if stack.attribute not in get_args(Attribute):
        found = f"the attribute '{stack.attribute}'" if stack.attribute else "no `attribute`"
        raise mpshm.InputError(
            f"{path} is a map with {found}. Choose from {', '.join(get_args(Attribute))}."
        )
    return stack


def load_maps(settings: SeismicSettings, grid: mpshm.Grid) -> Survey:
    """A survey with one sample a trace, which is NaN where a map has no point."""
    stacks, placed = settings.each_stack(), on_map(settings, grid)
    names = [
        str(one.observations) if isinstance(one.observations, Path) else f"Map {number}"
        for number, one in enumerate(stacks, 1)
    ]
    maps = [_read(stack, name, placed) for stack, name in zip(stacks, names, strict=True)]
    present = np.array([~np.isnan(one.values) for one in maps])
    live, top = top_times(settings, grid, np.sum(present, axis=0) > 0, 0.0, None)
    across = np.sum(present[..., None] * [one.across for one in maps], axis=0)
    counts = present.sum(axis=0)[..., None]
    rays = trace_rays(settings, grid, live, np.where(counts, across / np.maximum(counts, 1), 0.5))
    data = np.column_stack([one.values[live] for one in maps])
    errors, wavelets = np.empty(data.shape), []
    for s, (stack, name, one) in enumerate(zip(stacks, names, maps, strict=True)):
        known = data[~np.isnan(data[:, s]), s]
        if not len(known):
            raise mpshm.InputError(f"top_time has no value at any point of {name}.")
        if one.errors is None or stack.given("error", "relative_error"):
            errors[:, s] = error_of(stack, name, known)
            if one.errors is not None:
                mpshm.note(f"{name}: its errors are passed over, since the table states one.")
        else:
            errors[:, s] = one.errors[live] / np.sqrt(stack.weight)
        wavelets.append(wavelet_of(settings.band, stack, DT, settings.dt))
        if not settings.band:
            check_amplitudes(name, known, wavelets[-1])
    at = np.flatnonzero(live[tuple(rays.columns.T)])
    angles, times = np.array([stack.angle for stack in stacks]), top(rays.top[at])
    return Survey(rays, at, data[..., None], errors, angles, (*wavelets,), names, DT, times, times)


def _read(stack: Stack, name: str, grid: mpshm.Grid) -> AttributeMap:
    if isinstance(stack.observations, Path):
        found = read_attribute_map(stack.observations, grid, stack.boundary)
    elif stack.boundary:
        raise mpshm.InputError(f"{name} is an array, so it takes no boundary; put NaN outside.")
    else:
        values = mpshm.Grid(grid.shape[:2]).field(np.asarray(stack.observations), "map")[:, :, 0]
        found = AttributeMap.of_columns(values)
    known, active = ~np.isnan(found.values), grid.active.any(axis=2)
    if not np.any(known & active):
        raise mpshm.InputError(f"{name} has no point over an active cell.")
    if beside := int(np.sum(known & ~active)):
        mpshm.note(f"{name}: {beside:,} of its columns have no active cell, and are passed over.")
    return replace(found, values=np.where(active, found.values, np.nan))
