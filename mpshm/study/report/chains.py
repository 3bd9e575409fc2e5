"""What a sampler's chains say, and how far they can be trusted."""

from collections.abc import Iterator

import numpy as np

from mpshm.solvers.sampling.diagnostics import Pooled, confusion_matrix
from mpshm.study.report import geology
from mpshm.study.report.charts import Mark, chart
from mpshm.study.report.parts import Group, Key, Table, counted, number, spread
from mpshm.study.result import Result

MAX_CHAINS = 8
"""As many as the style sheet has colours for."""
MAX_SNAPSHOTS = 200
_GREATEST_R_HAT = 1.05
_LEAST_SAMPLES = 100


def posterior(result: Result, pooled: Pooled) -> Iterator[Group]:
    yield _diagnostics(result, pooled)
    yield _traces(result)
    kept = spread(len(pooled.snapshots), MAX_SNAPSHOTS)
    snapshots, chains = pooled.snapshots[kept], pooled.chain_of_snapshot[kept]
    if len(snapshots) > 2:
        sets = {
            f"chain {m.name}": list(snapshots[chains == n]) for n, m in enumerate(result.ranked)
        }
        few = len(sets) <= MAX_CHAINS
        yield geology.scaling(result, sets if few else {"samples": list(snapshots)})
    if result.reference is not None and len(snapshots):
        shares = confusion_matrix(result.reference, snapshots, result.facies.codes)
        yield geology.confusion(result, shares, f"{len(snapshots)} samples")


def doubt(pooled: Pooled) -> str:
    """A sentence if the chains are too short, and otherwise empty."""
    size = pooled.effective_sample_size or 0
    if (pooled.r_hat or 1) <= _GREATEST_R_HAT and size >= _LEAST_SAMPLES:
        return ""
    return (
        f"This run has an R-hat above {_GREATEST_R_HAT} or under {_LEAST_SAMPLES} effective "
        "samples: run it longer before relying on its maps."
    )


def _diagnostics(result: Result, pooled: Pooled) -> Group:
    def row(name: str, rate: float | None, r_hat: float | None, size: float | None) -> list[str]:
        return [name, f"{rate or 0:.1%}", number(r_hat), number(size)]

    keys = ("acceptance_rate", "r_hat", "effective_sample_size")
    rows = [row(m.name, *map(m.statistics.get, keys)) for m in result.ranked[:MAX_CHAINS]]
    if len(result.ranked) > 1:
        rows.insert(0, row(f"all {len(result.ranked)}", *(getattr(pooled, key) for key in keys)))
    text = (
        "R-hat and the effective sample size are those of the data misfit. R-hat is near 1 where "
        "the chains, and the halves of each, agree."
    )
    text += f" {doubt(pooled)}"
    header = ["Chain", "Acceptance rate", "R-hat", "Effective sample size"]
    return Group(text=text, table=Table(header, rows))


def _traces(result: Result) -> Group:
    members = result.ranked[:MAX_CHAINS]
    legend = [Key(f"chain {member.name}", f"series{n}") for n, member in enumerate(members)]
    marks = [
        Mark("line", key.style, np.arange(len(member.arrays["trace"])) + 1, member.arrays["trace"])
        for key, member in zip(legend, members, strict=True)
    ]
    if burn_in := result.best.statistics.get("burn_in"):
        marks.insert(0, Mark("shade", "shade", [0, burn_in]))
        legend.append(Key("burn-in", "shade"))
    note = f"{len(members)} of {counted(len(result.ranked), 'chain')}"
    panel = chart("Data misfit", marks, "iteration", "", note=note, log="y", zero="x")
    return Group("Chain traces", legend=legend, panels=[panel], size="large")
