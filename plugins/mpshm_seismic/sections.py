"""Observed, synthetic and residual sections, for the report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from .outputs import on_one_axis
from .survey import Survey

TITLES = ("Observed", "Synthetic", "Residual")


def sections(
    survey: Survey, synthetic: np.ndarray, times: np.ndarray, kind: str, labels: Sequence[str]
) -> dict[str, Figure]:
    """A figure for the fullest and most central line in each direction, with a row a stack."""
    panels = (survey.data, synthetic, survey.data - synthetic)
    axes = [axis for axis in (0, 1) if np.ptp(survey.columns[:, axis])]
    if not axes:
        return {f"Seismic {kind} at the only trace": _wiggles(survey, panels, labels)}
    figures = {}
    for along in axes:
        lines = survey.columns[:, 1 - along]
        counts = np.bincount(lines)
        fullest = np.flatnonzero(counts == counts.max())
        line = fullest[len(fullest) // 2]
        # A crooked or diagonal line is shown whole.
        whole = len(np.unique(survey.columns[:, along])) == len(lines)
        traces = np.flatnonzero(whole | (lines == line))
        where = f"along {'ij'[along]}" + ("" if whole else f" at {'ji'[along]} = {line + 1}")
        caption = f"Seismic {kind} {where}; the lines mark the top and base of the grid"
        figures[caption] = _section(survey, panels, times, traces, along, labels)
    return figures


def _section(
    survey: Survey,
    panels: tuple[np.ndarray, ...],
    times: np.ndarray,
    traces: np.ndarray,
    along: int,
    labels: Sequence[str],
) -> Figure:
    places = survey.columns[traces, along] + 1
    stacks = len(survey.angles)
    figure = Figure(figsize=(11, 0.6 + 2.4 * stacks), layout="constrained")
    rows = figure.subplots(stacks, 3, sharex=True, sharey=True, squeeze=False)
    order = np.argsort(places)
    for s, row in enumerate(rows):
        observed = survey.data[traces, s]
        # Absolute impedance swings about its mean; its residual shares the span of the scale.
        level = observed.mean() if observed.min() > 0 else 0.0
        span = np.quantile(np.abs(observed - level), 0.995) or 1.0
        for ax, title, panel, middle in zip(row, TITLES, panels, (level, level, 0), strict=True):
            windows, start = on_one_axis(survey, panel[traces, s], survey.start[traces])
            image = np.full((places.max(), windows.shape[1]), np.nan)
            image[places - 1] = windows
            top, base = 1000 * (start + survey.dt * np.array([-0.5, windows.shape[1] - 0.5]))
            extent = (0.5, places.max() + 0.5, base, top)
            limits = {"vmin": middle - span, "vmax": middle + span}
            shown = ax.imshow(image.T, "RdBu_r", aspect="auto", extent=extent, **limits)
            ax.plot(places[order], 1000 * times[traces[order]][:, [0, -1]], "k", linewidth=0.5)
            ax.set(title=_titled(title, labels[s]), ylim=(base, top), facecolor="0.8")
            if title == TITLES[2] or (level and title == TITLES[1]):
                figure.colorbar(shown, ax=ax)
        row[0].set_ylabel("Two-way time (ms)")
    figure.supxlabel("ij"[along])
    return figure


def _titled(title: str, label: str) -> str:
    return title + ("" if not label else f", {label}" if len(label) < 10 else f"\n{label}")


def _wiggles(survey: Survey, panels: tuple[np.ndarray, ...], labels: Sequence[str]) -> Figure:
    stacks = len(survey.angles)
    figure = Figure(figsize=(1 + 3 * stacks, 5), layout="constrained")
    row = figure.subplots(1, stacks, sharey=True, squeeze=False)[0]
    times = 1000 * (survey.start[0] + survey.dt * np.arange(survey.data.shape[2]))
    for s, ax in enumerate(row):
        for title, panel, colour in zip(TITLES, panels, ("k", "C3", "0.7"), strict=True):
            ax.plot(panel[0, s], times, color=colour, label=title)
        ax.set_title(_titled(f"Stack {s + 1}", labels[s]))
    row[0].set_ylabel("Two-way time (ms)")
    row[0].invert_yaxis()
    row[0].legend()
    return figure
