"""Running maps of the states that a sampler visits, and its thinned samples on disk."""

from typing import Any

import numpy as np

from mpshm.model.arrays import Array, Properties
from mpshm.model.facies import LOGARITHMIC, FaciesSet
from mpshm.solvers.contract import Journal, State

SNAPSHOTS = 20


def visit(tally: State | None, facies: FaciesSet, codes: Array, scores: Properties) -> State:
    """The tally with one more state: facies counts, and Welford's sums for each property."""
    tally = tally or {"states": 0, "counts": 0, "means": {}, "squares": {}}
    states = tally["states"] + 1
    means, squares = {}, {}
    for name, values in facies.properties(codes, scores).items():
        value = np.log10(values) if name in LOGARITHMIC else values
        before = tally["means"].get(name, 0.0)
        means[name] = before + (value - before) / states
        squares[name] = tally["squares"].get(name, 0.0) + (value - before) * (value - means[name])
    counts = tally["counts"] + (codes == facies.codes[:, None, None, None]).astype(np.int32)
    return {"states": states, "counts": counts, "means": means, "squares": squares}


def is_kept(number: int, total: int, samples: int) -> bool:
    """Whether state `number` of `total` is among `samples` evenly spread ones that end last."""
    return (number + 1) * samples // total > number * samples // total


def keep(journal: Journal, facies: FaciesSet, codes: Array, scores: Properties) -> None:
    journal.append("samples", codes.astype(np.min_scalar_type(-int(facies.codes[-1]) - 1)))
    properties = facies.properties(codes, scores)
    for name in scores:
        journal.append(f"samples_{name}", properties[name].astype(np.float32))


def summarise(tally: State, journal: Journal) -> tuple[dict[str, Any], dict[str, Array]]:
    """A sampler's statistics and arrays."""
    states = tally["states"]
    kept = sum(1 for _ in journal.read("samples"))
    samples = enumerate(journal.read("samples"))
    arrays = {
        "probability": tally["counts"] / states,
        "snapshots": np.array([codes for n, codes in samples if is_kept(n, kept, SNAPSHOTS)]),
        **{f"mean_{name}": mean for name, mean in tally["means"].items()},
        **{f"variance_{name}": squares / states for name, squares in tally["squares"].items()},
    }
    return {"kind": "sampler", "states": states, "samples": kept}, arrays
