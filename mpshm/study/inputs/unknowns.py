"""From the tables of a case to its unknowns, and to the forward models that read them."""

from dataclasses import dataclass, replace
from pathlib import Path

from mpshm.forward.contract import Context
from mpshm.geostats.contract import Simulator
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.geology import Geology
from mpshm.model.notes import note
from mpshm.priors.contract import PropertyPrior
from mpshm.priors.distributions import Distribution
from mpshm.solvers.likelihood import DataTerm
from mpshm.study.inputs.data import DataTables, build_grid
from mpshm.study.inputs.facies import build_facies, check_properties
from mpshm.study.inputs.geology import build_geology
from mpshm.study.inputs.parameters import read_parameters
from mpshm.study.inputs.property_priors import build_priors, split_prior
from mpshm.study.inputs.tables import CaseTables, PriorTable
from mpshm.unknowns.contract import Unknown, Unknowns
from mpshm.unknowns.fields import Fields
from mpshm.unknowns.parameters import Parameters


@dataclass(frozen=True)
class Uncertainty:
    """What a case leaves uncertain: facies, continuous `fields` and `parameters`, in any mix.

    `facies_table` is the part of `[prior]` that describes facies.
    """

    context: Context
    geology: Geology | None
    facies_table: PriorTable
    fields: tuple[PropertyPrior, ...]
    parameters: dict[str, Distribution]
    files: tuple[Path, ...]

    def unknowns(self, simulator: Simulator | None, starts: tuple[Array, ...]) -> Unknowns:
        parts: list[Unknown] = [Fields(prior) for prior in self.fields]
        if self.geology is not None:
            from mpshm.unknowns.facies import FaciesUnknown  # slow to import

            parts.insert(0, FaciesUnknown(self.geology, simulator, starts))
        return Unknowns([*parts, *[Parameters(self.parameters)] * bool(self.parameters)])


def read_uncertainty(tables: CaseTables, folder: Path) -> tuple[Uncertainty, tuple[DataTerm, ...]]:
    """A deck comes first, for its grid and rock; then the priors; then the other models."""
    has_facies = tables.facies is not None
    for_facies, short_form = split_prior(tables.prior, has_facies)
    facies_table = PriorTable.from_table(for_facies, "[prior]", folder)
    facies = build_facies(tables.facies, ordered=facies_table.ordered) if has_facies else None
    stated = read_parameters(tables.parameters, folder)
    if not (facies or short_form or tables.fields or stated.distributions):
        raise InputError(
            "nothing is uncertain. Add a [prior] with an ensemble or properties, [parameters], or "
            "facies, with a table such as [facies.sand] for each."
        )

    data, stated_grid = DataTables(tables.data, folder), build_grid(tables.grid, folder)
    context = Context(None, facies, stated.medians())
    for_priors = data.prior_context(stated_grid, context)
    grid = for_priors.grid
    if stated_grid not in (None, grid):
        note("[grid] is ignored: the deck brings its own.")
    fields = build_priors(short_form, tables.fields, for_priors, context.properties)
    continuous = tuple(name for prior in fields for name in prior.properties)
    context = replace(context, grid=grid, properties=(*context.properties, *continuous))
    terms = data.terms(context)

    parameters = stated.distributions
    if terms:
        readable = {name for term in terms for name in term.model.properties}
        check_properties(facies or (), readable)
        for name in sorted(set(continuous) - readable):
            raise InputError(
                f"No forward model reads {name}. List the properties to match under `properties`; "
                f"the models read {', '.join(sorted(readable)) or 'none'}."
            )
        placeholders = [name for term in terms for name in term.model.parameter_names]
        parameters = stated.used(placeholders, readable)
        for name in sorted(set(placeholders) - parameters.keys()):
            raise InputError(f"A forward model reads the parameter {name}; add it to [parameters].")
        data.check_models(context, list(parameters))
    geology = build_geology(facies_table, grid, facies) if facies else None
    files = (*stated.files, *(path for prior in fields for path in prior.input_files()))
    return Uncertainty(context, geology, facies_table, tuple(fields), parameters, files), terms
