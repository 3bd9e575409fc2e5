"""The faces between a deck's cells, and the geometric part of their transmissibilities."""

from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from mpshm.deck import Deck
from mpshm_streamline.arrays import Array

_ACROSS = (np.arange(16) + 0.5) / 16
"""Where, from one pillar to the next, the overlap of two faces is sampled."""
_SLIVER = 1e-4
"""The share of a cell's thickness below which an overlap or a gap is rounding."""


@dataclass(frozen=True)
class Faces:
    """`cells` `(m, 2)` are flat indices, the second further along `axis`. A face's
    transmissibility is `1 / sum(1 / (halves * k))`, with `k` each cell's permeability along
    the axis, times NTG for i and j.
    """

    cells: Array
    axis: Array
    halves: Array


def find_faces(deck: Deck) -> Faces:
    corners = deck.geometry.corners().reshape(-1, 2, 2, 2, 3)
    active = deck.grid.active.ravel()
    index = np.arange(active.size).reshape(deck.grid.shape)
    parts = []
    for axis in range(3):
        low, high = (np.take(corners, end, axis=axis + 1) for end in (0, 1))
        near, far = np.delete(index, -1, axis), np.delete(index, 0, axis)
        a, b, share = (_stacked if axis == 2 else _side_by_side)(near, far, high, low, active)
        area = share[:, None] * _area(high[a])
        halves = np.c_[_half(area, high[a], corners[a]), _half(area, low[b], corners[b])]
        forwards, backwards = _multipliers(deck, axis)
        halves *= (forwards[a] * backwards[b])[:, None]
        keep = (halves > 0).all(axis=1)
        parts.append((np.c_[a, b][keep], np.full(keep.sum(), axis), halves[keep]))
    return Faces(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _stacked(
    near: Array, far: Array, bottoms: Array, tops: Array, active: Array
) -> tuple[Array, Array, Array]:
    """Cells that rest on each other."""
    both = active[near] & active[far]
    a, b = near[both], far[both]
    gap = (tops[b] - bottoms[a])[..., 2].max(axis=(1, 2), initial=0)
    thickness = (bottoms[a] - tops[a])[..., 2].max(axis=(1, 2), initial=0)
    return a, b, (gap <= _SLIVER * thickness).astype(float)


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


def _area(faces: Array) -> Array:
    return 0.5 * np.cross(faces[:, 1, 1] - faces[:, 0, 0], faces[:, 1, 0] - faces[:, 0, 1])


def _half(area: Array, faces: Array, corners: Array) -> Array:
    """`|A . d| / |d|^2`, with d from the middle of the cell to the middle of its face."""
    reach = faces.mean(axis=(1, 2)) - corners.mean(axis=(1, 2, 3))
    return np.abs((area * reach).sum(axis=1)) / (reach**2).sum(axis=1)


def _multipliers(deck: Deck, axis: int) -> list[Array]:
    """Each cell's multiplier on its far and on its near face, faults included."""
    both = []
    for suffix in ("", "-"):
        given = deck.array(f"MULT{'XYZ'[axis]}{suffix}")
        both.append(np.ones(deck.grid.shape) if given is None else given.astype(float))
    factors = deck.records("MULTFLT")
    for fault in deck.records("FAULTS"):
        face = fault["FACE"].upper()
        named = [f["factor"] for f in factors if fnmatchcase(fault["NAME"], f["fault"])]
        if named and face[0] in ("XI", "YJ", "ZK")[axis]:
            box = tuple(slice(fault[f"I{x}1"] - 1, fault[f"I{x}2"]) for x in "XYZ")
            both[face.endswith("-")][box] *= named[-1]
    return [values.ravel() for values in both]
