"""The facies and their `[prior]`, with what continuous images or an ensemble add to them."""

from dataclasses import dataclass, replace
from pathlib import Path

from mpshm.model.facies import FaciesSet
from mpshm.model.geology import Geology
from mpshm.model.grid import Grid
from mpshm.priors.contract import PriorContext
from mpshm.study.inputs.example_rock import rock_from, scores_of
from mpshm.study.inputs.facies_examples import Example, facies_ensemble, image_examples
from mpshm.study.inputs.geology import build_geology
from mpshm.study.inputs.tables import CaseTables, PriorTable


@dataclass(frozen=True)
class FaciesDescription:
    """`files` are those of the ensemble that gives the `realizations`."""

    facies: FaciesSet
    table: PriorTable
    realizations: tuple[Example, ...] = ()
    files: tuple[Path, ...] = ()

    def geology(self, grid: Grid) -> Geology:
        """Read the rest of `[prior]`."""
        geology = build_geology(self.table, grid, self.facies)
        if not self.realizations:
            return geology
        return replace(
            geology,
            realizations=tuple(one.codes for one in self.realizations),
            realization_scores=tuple(scores_of(one, self.facies) for one in self.realizations),
        )


def read_facies_prior(
    tables: CaseTables, table: PriorTable, facies: FaciesSet, context: PriorContext
) -> FaciesDescription:
    """Only the default method takes an image's rock unasked: the others' results stay as stated."""
    if ensemble := facies_ensemble(tables.prior, table, facies, context):
        found = FaciesDescription(facies, ensemble.table, ensemble.realizations, ensemble.files)
        examples = ensemble.realizations
    else:
        found, infer = (
            FaciesDescription(facies, table),
            tables.solver.get("method") in (None, "linearised"),
        )
        examples = image_examples(table, context.grid, facies, infer=infer)
    if not examples:
        return found
    rock, table = rock_from(examples, facies, context.grid), found.table
    more = {
        "variogram": table.variogram or rock.variogram,
        "correlations": rock.correlations | table.correlations,
    }
    return replace(found, facies=rock.facies, table=table.model_copy(update=more))
