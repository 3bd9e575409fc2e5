"""The faces between a deck's cells, and the geometric part of their transmissibilities."""

from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from mpshm import UnsupportedError
from mpshm.deck import Deck, face_vectors, fault_sides, half_transmissibilities
from mpshm_streamline.arrays import Array

_ACROSS = (np.arange(16) + 0.5) / 16
"""Where, from one pillar to the next, the overlap of two faces is sampled."""
_SLIVER = 1e-4
"""The share of a cell's thickness below which an overlap or a gap is rounding."""


@dataclass(frozen=True)
class Faces:
    """`cells` `(m, 2)` are flat indices, the second further along `axis`. A face's
    transmissibility is `multiplier / sum(1 / (halves * k))`, with `k` each cell's permeability
    along the axis, times NTG for i and j.
    """

    cells: Array
    axis: Array
    halves: Array


def find_faces(deck: Deck) -> Faces:
    """Those between active cells, sealed or not."""
    corners = deck.geometry.corners().reshape(-1, 2, 2, 2, 3)
    active = deck.grid.active.ravel()
    index = np.arange(active.size).reshape(deck.grid.shape)
    parts = []
    for axis in range(3):
        if axis == 2:
            a, b, share = _stacked(deck, corners[..., 2])
        else:
            low, high = (np.take(corners, end, axis=axis + 1) for end in (0, 1))
            near, far = np.delete(index, -1, axis), np.delete(index, 0, axis)
            a, b, share = _side_by_side(near, far, high, low, active)
        area, forwards = face_vectors(corners[a], axis, 1)
        reaches = np.stack([forwards, face_vectors(corners[b], axis, 0)[1]], axis=1)
        halves = share[:, None] * half_transmissibilities(area[:, None], reaches)
        keep = (halves > 0).all(axis=1)
        parts.append((np.c_[a, b][keep], np.full(keep.sum(), axis), halves[keep]))
    return Faces(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _stacked(deck: Deck, depths: Array) -> tuple[Array, Array, Array]:
    """Cells that rest on each other, or that PINCH joins. `depths` are those of the corners."""
    cells, layers = np.flatnonzero(deck.grid.active), deck.grid.shape[2]
    one_column = cells[:-1] // layers == cells[1:] // layers
    a, b = cells[:-1][one_column], cells[1:][one_column]
    tops, bottoms = depths[..., 0].reshape(-1, 4), depths[..., 1].reshape(-1, 4)
    gaps, thickness = tops[b] - bottoms[a], (bottoms - tops).mean(axis=1)
    joined = (b == a + 1) & (gaps.max(axis=1, initial=0) <= _SLIVER * thickness[a])
    if deck.records("PINCH"):
        joined |= _pinched(deck, a, b, gaps, thickness)
    return a, b, joined.astype(float)


def _pinched(deck: Deck, a: Array, b: Array, gaps: Array, thickness: Array) -> Array:
    """Whether PINCH joins cells a to the next active ones below, with `(m, 4)` gaps between."""
    pinch = deck.records("PINCH")[-1]
    thick = (thickness > pinch["THRESHOLD_THICKNESS"]).cumsum()
    near, barrier = gaps.min(axis=1) < pinch["MAX_EMPTY_GAP"], thick[b - 1] > thick[a]
    if pinch["CONTROL_OPTION"].upper() == "NOGAP":
        near &= (b == a + 1) | (gaps.max(axis=1) < pinch["THRESHOLD_THICKNESS"])
    elif (near & barrier).any() and deck.keywords & {"MINPV", "MINPORV", "MINPVV"}:
        raise UnsupportedError("it may have connections across cells under MINPV (PINCH with GAP)")
    joined = near & ~barrier
    options = pinch["PINCHOUT_OPTION"].upper(), pinch["MULTZ_OPTION"].upper()
    if "ALL" in options and (joined & (b > a + 1)).any():
        raise UnsupportedError("its pinched-out cells add to the resistance (PINCH with ALL)")
    return joined


def _side_by_side(
    near: Array, far: Array, high: Array, low: Array, active: Array
) -> tuple[Array, Array, Array]:
    """Cells of adjacent columns that overlap, and the share of the first one's face in it."""
    layers = near.shape[2]
    ends = [(z[..., 0, 2].min(axis=1), z[..., 1, 2].max(axis=1)) for z in (high, low)]
    (near_top, near_base), (far_top, far_base) = ends
    found = []
    for shift in range(1 - layers, layers):
        a = near[..., max(-shift, 0) : layers - max(shift, 0)]
        b = far[..., max(shift, 0) : layers - max(-shift, 0)]
        meet = active[a] & active[b] & (near_top[a] < far_base[b]) & (far_top[b] < near_base[a])
        a, b = a[meet], b[meet]
        one, other = (
            z[:, 0, :, 2, None] * (1 - _ACROSS) + z[:, 1, :, 2, None] * _ACROSS
            for z in (high[a], low[b])
        )
        overlap = np.minimum(one[:, 1], other[:, 1]) - np.maximum(one[:, 0], other[:, 0])
        whole = np.maximum((one[:, 1] - one[:, 0]).sum(axis=1), 1e-30)
        share = overlap.clip(0).sum(axis=1) / whole
        found.append((a, b, np.where(share > _SLIVER, share, 0.0)))
    a, b, share = (np.concatenate(column) for column in zip(*found, strict=True))
    return a, b, share


def same_faces(one: Deck, other: Deck) -> bool:
    """Whether a deck has the same faces at two sets of its parameters."""
    return one.records("PINCH") == other.records("PINCH") and all(
        np.array_equal(getattr(one.geometry, name), getattr(other.geometry, name))
        for name in ("centres", "sizes", "volumes")
    )


def multipliers(deck: Deck, faces: Faces) -> Array:
    """By face: the product of MULTX and its like, and of the faults' multipliers."""
    sides = (faces.cells, faces.axis[:, None], np.array([1, 0]))
    by_side = np.ones((*deck.grid.shape, 3, 2))
    for axis, letter in enumerate("XYZ"):
        for side, suffix in enumerate(("-", "")):
            if (given := deck.array(f"MULT{letter}{suffix}")) is not None:
                by_side[..., axis, side] = given
    product = by_side.reshape(-1, 3, 2)[sides].prod(axis=1)
    for (_, fault), factor in _fault_multipliers(deck).items():
        product *= factor ** fault_sides(deck, fault).reshape(-1, 3, 2)[sides].sum(axis=1)
    return product


def _fault_multipliers(deck: Deck) -> dict[tuple[str, str], float]:
    """By section and fault. A section's last value holds, and EDIT's acts on top of GRID's."""
    faults = dict.fromkeys(record["NAME"] for record in deck.records("FAULTS"))
    return {
        (entry.section, fault): record["factor"]
        for entry in deck.entries
        if entry.name == "MULTFLT"
        for record in entry.records
        for fault in faults
        if fnmatchcase(fault, record["fault"])
    }
