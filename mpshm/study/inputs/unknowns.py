"""From the tables of a case to its unknowns, and to the forward models that read them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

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
from mpshm.study.inputs.facies import build_facies, check_properties, mean_distributions
from mpshm.study.inputs.facies_prior import read_facies_prior
from mpshm.study.inputs.parameters import ParameterPriors, read_parameters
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
    stated = _with_means(read_parameters(tables.parameters, folder), tables.facies)
    facies = None
    if has_facies:
        facies = build_facies(tables.facies, stated.distributions, ordered=facies_table.ordered)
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
    described = facies and read_facies_prior(tables, facies_table, facies, for_priors)
    if described:
        facies, short_form = described.facies, [] if described.realizations else short_form
        context = Context(None, facies, context.parameters)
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
        placeholders += sorted(facies.parameters_of(facies.property_names)) if facies else []
        parameters = stated.used(placeholders, readable)
        for name in sorted(set(placeholders) - parameters.keys()):
            raise InputError(f"A forward model reads the parameter {name}; add it to [parameters].")
        data.check_models(context, list(parameters))
    geology = described.geology(grid) if described else None
    files = (*stated.files, *(path for prior in fields for path in prior.input_files()))
    files += described.files if described else ()
    return Uncertainty(context, geology, facies_table, tuple(fields), parameters, files), terms


def _with_means(stated: ParameterPriors, facies: Any) -> ParameterPriors:
    means = mean_distributions(facies)
    for name in sorted(means.keys() & stated.distributions.keys()):
        raise InputError(f"[parameters] {name} is the name of a facies' mean; choose another.")
    return replace(stated, distributions=stated.distributions | means)
