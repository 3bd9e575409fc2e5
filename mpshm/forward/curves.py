"""Curves as a run stores them: end to end in two arrays, which load far quicker than hundreds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpshm.forward.contract import Curve


def join_curves(curves: Mapping[str, Curve]) -> dict[str, Any]:
    for key, curve in curves.items():
        if len(curve.days) != len(curve.values):
            raise ValueError(f"Curve {key} has {len(curve.days)} days, {len(curve.values)} values.")
    return {
        "curves": [(key, curve.unit, len(curve.days)) for key, curve in curves.items()],
        "days": np.concatenate([[], *(curve.days for curve in curves.values())]),
        "values": np.concatenate([[], *(curve.values for curve in curves.values())]),
    }


def split_curves(joined: Mapping[str, Any]) -> dict[str, Curve]:
    curves, start = {}, 0
    for key, unit, length in joined["curves"]:
        own = slice(start, start + length)
        curves[key] = Curve(joined["days"][own], joined["values"][own], unit)
        start += length
    return curves
