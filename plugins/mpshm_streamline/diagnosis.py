"""Sentences on what is approximate in a run."""

from collections.abc import Iterator

import numpy as np

from mpshm_streamline.simulator import Record, Simulator

_NOTABLE_SHARE = 0.1


def diagnose(simulator: Simulator, records: list[Record]) -> Iterator[str]:
    """For a run with these records."""
    fluids = simulator.fluids
    if fluids.has_capillarity:
        yield "The streamline model holds capillary pressure at its initial values."
    if (share := _expansion_share(simulator, records)) > _NOTABLE_SHARE:
        yield (
            f"Compressibility makes up {share:.0%} of the wells' flow; the streamline model "
            "takes it as constant, and is meant for floods that replace what they produce."
        )
    ratios = fluids.dissolved_gas[fluids.saturation < 1]
    if len(ratios) and np.ptp(ratios) > _NOTABLE_SHARE * fluids.liquids.dissolved_gas:
        yield (
            f"The dissolved gas varies by {np.ptp(ratios) / fluids.liquids.dissolved_gas:.0%} "
            "between cells; the streamline model gives all the oil its mean."
        )
    below = np.array([fluids.at_bubble_point(record.potential) for record in records])
    if below.any():
        yield (
            f"The oil falls below its bubble point by day "
            f"{simulator.stages[below.any(axis=1).argmax()].day:g}, and in "
            f"{below.any(axis=0).sum():,} of {below.shape[1]:,} cells in all. The streamline model "
            "frees no gas, so from then on its gas rates and pressures are wrong."
        )


def _expansion_share(simulator: Simulator, records: list[Record]) -> float:
    """The gap between what leaves the reservoir and what enters it, as a share of the larger."""
    spans = [stage.steps.sum() for stage in simulator.stages[: len(records)]]
    rates = np.array([record.field.rates.sum(axis=1) for record in records])
    out, back = rates.clip(0).sum(axis=1), (-rates).clip(0).sum(axis=1)
    back += [record.field.influx.sum() for record in records]
    return float(np.abs(out - back) @ spans / max(np.maximum(out, back) @ spans, 1e-30))
