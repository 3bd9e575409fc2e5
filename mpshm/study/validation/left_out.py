"""A prior that is an ensemble, without the realization that serves as the truth."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array, bounding_box
from mpshm.model.errors import UnsupportedError
from mpshm.model.geology import Geology
from mpshm.model.notes import collected_notes
from mpshm.priors.contract import PropertyPrior
from mpshm.priors.ensemble.prior import EnsemblePrior
from mpshm.study.inputs.simulator import named_simulator
from mpshm.study.plan import Plan
from mpshm.unknowns.contract import Unknowns
from mpshm.unknowns.fields import Fields


def check_priors(plan: Plan) -> None:
    """Refuse a prior whose truths would stay among its members' starts."""
    for prior in plan.fields:
        if prior.realizations and not isinstance(prior, EnsemblePrior):
            raise UnsupportedError(
                f"A truth cannot be left out of the realizations of prior '{prior.name}'. Give "
                "`Case.validate` truths that are not among them."
            )


def with_realizations(plan: Plan, order: Array, left_out: int) -> Plan:
    """Every ensemble takes the same `order`, so that realizations which belong together stay so."""
    job = plan.job
    with collected_notes():  # The case has given them.
        priors = {id(prior): _fields(prior, order, left_out) for prior in plan.fields}
        parts = [
            Fields(priors[id(part.prior)]) if id(part.prior) in priors else part
            for part in job.unknowns.parts
        ]
        if job.geology and job.geology.realizations:
            from mpshm.unknowns.facies import FaciesUnknown  # slow to import

            geology, named = _facies(job.geology, order, left_out), plan.settings["prior"]
            simulator = job.simulator and named_simulator(geology, named["simulator"])
            job = replace(job, geology=geology, simulator=simulator)
            facies = FaciesUnknown(geology, simulator, job.starts)
            parts = [facies if isinstance(part, FaciesUnknown) else part for part in parts]
    return replace(plan, job=replace(job, unknowns=Unknowns(parts)), fields=tuple(priors.values()))


def _kept(order: Array, count: int, left_out: int) -> list[int]:
    return [number for number in (*order, *range(len(order), count)) if number != left_out]


def _fields(prior: PropertyPrior, order: Array, left_out: int) -> PropertyPrior:
    """Its covariance and its limits are estimated anew."""
    if not isinstance(prior, EnsemblePrior):
        return prior
    numbers = _kept(order, prior.realizations or 0, left_out)
    arrays = {n: np.zeros((len(numbers), *prior.grid.shape), np.float32) for n in prior.properties}
    for place, number in enumerate(numbers):
        for name, values in prior.realization(number).items():
            arrays[name][place][prior.grid.active] = values
    return EnsemblePrior(prior.settings.model_copy(update={"ensemble": arrays}), prior.context)


def _facies(geology: Geology, order: Array, left_out: int) -> Geology:
    """Realizations may serve as training images too, whole or cut to each zone."""
    truth = geology.realizations[left_out]
    numbers = _kept(order, len(geology.realizations), left_out)
    zones = tuple(
        replace(zone, images=_others(zone.images, truth[bounding_box(zone.cells)]))
        for zone in geology.zones
    )
    of_zones = {id(image): image for zone in zones for image in zone.images}
    return replace(
        geology,
        images=tuple(of_zones.values()) or _others(geology.images, truth),
        zones=zones,
        realizations=tuple(geology.realizations[number] for number in numbers),
        realization_scores=tuple(geology.realization_scores[number] for number in numbers),
    )


def _others(images: Sequence[Array], truth: Array) -> tuple[Array, ...]:
    """The images that are not the truth; all of them, if none would be left."""
    others = tuple(
        one for one in images if one.shape != truth.shape or np.any((one != truth)[one != UNKNOWN])
    )
    return others or tuple(images)
