"""What is made of a synthetic: cubes, files, misfit maps and remarks.

`values` have the shape of the survey's data; `times` are the `(traces, cells + 1)` interfaces.
"""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

import mpshm
from mpshm.formats import Traces, write_segy, write_table

from .dates import Dates
from .rays import places
from .settings import SeismicSettings
from .structure import on_map
from .survey import Survey


def cubes(survey: Survey, grid: mpshm.Grid, values: np.ndarray) -> np.ndarray:
    result = np.full((*grid.shape[:2], *survey.data.shape[1:]), np.nan)
    result[tuple(survey.columns.T)] = values
    return np.moveaxis(result, 2, 0)


def on_one_axis(survey: Survey, traces: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, float]:
    """`(n, samples)` windows that begin at `start`, padded with NaN, and the new first time."""
    first = np.round((start - start.min()) / survey.dt).astype(int)
    result = np.full((len(traces), first.max() + traces.shape[1]), np.nan)
    np.put_along_axis(result, first[:, None] + np.arange(traces.shape[1]), traces, axis=1)
    return result, float(start.min())


def labels(settings: SeismicSettings, dates: Dates) -> list[str]:
    """What tells each stack from the others, for a figure."""
    stacks = settings.each_stack()
    oblique = any(stack.angle for stack in stacks)
    return [
        ", ".join(filter(None, [stack.attribute, f"{stack.angle:g}°" * oblique, when]))
        for stack, when in zip(stacks, dates.labels, strict=True)
    ]


def file_names(settings: SeismicSettings) -> list[str]:
    """Of each stack's synthetic, with no suffix.

    A case may have several tables of dated surveys or maps, so those take their files' names.
    """
    stacks = settings.each_stack()
    if stacks[0].date is None and stacks[0].attribute is None:
        return [f"synthetic_{number}" for number in range(1, len(stacks) + 1)]
    own = [getattr(stack.observations, "stem", settings.kind) for stack in stacks]
    return [
        f"synthetic_{name}" + f"_{number}" * (own.count(name) > 1)
        for number, name in enumerate(own, 1)
    ]


def export_maps(
    settings: SeismicSettings,
    survey: Survey,
    grid: mpshm.Grid,
    values: np.ndarray,
    stems: list[Path],
) -> None:
    """One table a map, with a row for each observed column. Its x and y are on the map."""
    placed, rays = on_map(settings, grid), survey.rays[survey.at]
    xy = rays.xy if placed is grid else places(placed, rays.columns, np.full(rays.xy.shape, 0.5))
    if axes := placed.cell_geometry().map_axes:
        xy = axes.to_map(xy)
    for s, stem in enumerate(stems):
        known = ~np.isnan(survey.data[:, s, 0])
        columns = (*(rays.columns[known].T + 1), *xy[known].T.round(3), values[known, s, 0])
        rows = zip(*columns, strict=True)
        write_table(f"{stem}.csv", ("i", "j", "x", "y", "value"), rows)


def export_traces(survey: Survey, grid: mpshm.Grid, values: np.ndarray, stems: list[Path]) -> None:
    """One file a stack: SEG-Y with the headers of the observed traces, or else an array."""
    for s, stem in enumerate(stems):
        path = f"{stem}.{'npy' if survey.headers is None else 'sgy'}"
        if survey.headers is None:
            np.save(path, cubes(survey, grid, values)[s].astype(np.float32))
        else:
            stack = values[:, s]
            traces, start = on_one_axis(survey, stack, survey.start)
            write_segy(path, Traces(np.nan_to_num(traces), survey.dt, start), survey.headers)


def decorrelation(survey: Survey, values: np.ndarray) -> np.ndarray:
    """`(traces, 1)`: one less the correlation with the observed trace, averaged over stacks."""
    a, b = (traces - traces.mean(axis=2, keepdims=True) for traces in (survey.data, values))
    aa, ab, bb = (np.einsum("tsn,tsn->ts", *pair) for pair in ((a, a), (a, b), (b, b)))
    # Two flat traces agree; a flat one has nothing in common with any other.
    floor = (1e-6 * survey.errors) ** 2
    correlation = (ab + floor) / np.sqrt((aa + floor) * (bb + floor))
    return np.maximum(1 - correlation.mean(axis=1, keepdims=True), 0)


def local_residuals(survey: Survey, values: np.ndarray, times: np.ndarray | None) -> np.ndarray:
    """The root-mean-square residual, in errors, within a wavelet's duration of each cell."""
    residuals = (values - survey.data) / survey.errors[..., None]
    squares = np.nanmean(residuals**2, axis=1)
    if times is None:
        return np.sqrt(squares.mean(axis=1, keepdims=True))
    squares = gaussian_filter1d(squares, survey.duration / survey.dt, truncate=3)
    samples = ((times[:, :-1] + times[:, 1:]) / 2 - survey.start[:, None]) / survey.dt
    nearest = np.clip(np.round(samples), 0, squares.shape[1] - 1).astype(int)
    return np.sqrt(np.take_along_axis(squares, nearest, axis=1))


def remarks(survey: Survey, grid: mpshm.Grid, times: np.ndarray) -> list[str]:
    """Sentences on data that the model cannot explain, and cells that the data do not see."""
    samples = survey.data.shape[2]
    ends = survey.start + (samples - 1) * survey.dt
    sentences = []
    if blind := int(grid.active.any(axis=2).sum()) - len(survey.columns):
        sentences.append(f"{blind} active columns have no trace that is live in every stack.")
    unseen = (times[:, 1:] < survey.start[:, None]) | (times[:, :-1] > ends[:, None])
    if unseen.any():
        sentences.append(f"{unseen.mean():.1%} of the cells lie outside the times of the traces.")
    reach = 4 * survey.duration
    near = np.minimum(times[:, -1] + reach, ends) - np.maximum(times[:, 0] - reach, survey.start)
    if (far := 1 - near.mean() / (samples * survey.dt)) > 0.5:
        sentences.append(
            f"{far:.0%} of the samples lie too far from the grid for any model to explain. Keep "
            f"the rest with window = [{-reach:.3f}, {np.ptp(times, axis=1).max() + reach:.3f}]."
        )
    return sentences
