"""A case's zones, trend and directions in words, for `mpshm check`."""

from collections.abc import Iterator

import numpy as np

from mpshm.model.arrays import Array, bounding_box, size_text
from mpshm.model.geology import Geology, Zone
from mpshm.model.regions import regions_of
from mpshm.priors.probability import template_of
from mpshm.study.running.display import counted


def describe_zones(geology: Geology) -> Iterator[str]:
    """A line for each zone, and one each for its trend and its direction, if it has them."""
    for zone in geology.all_zones:
        if geology.zones:
            yield _zone_line(geology, zone)
        indent = "  " * bool(geology.zones)
        if geology.trend is not None and (text := _trend_text(geology, zone)):
            yield f"{indent}Trend: {text}."
        if geology.rotation is not None and geology.rotation[zone.cells].any():
            classes = len({one.angle for one in regions_of(geology) if one.zone is zone})
            degrees = _range_text(geology.rotation[zone.cells], ".0f")
            yield (
                f"{indent}Direction: the images are turned by {degrees} degrees from j towards i"
                f"{f', in {classes} classes' * (classes > 1)}."
            )


def _zone_line(geology: Geology, zone: Zone) -> str:
    layers = bounding_box(zone.cells)[2]
    sizes = ", ".join(dict.fromkeys(size_text(image.shape) for image in zone.images))
    shares = zip(geology.facies, geology.local_proportions[:, zone.cells].mean(axis=1), strict=True)
    return (
        f"Zone {zone.number}: {counted(int(zone.cells.sum()), 'active cell')} in layers "
        f"{layers.start + 1}-{layers.stop}; {counted(len(zone.images), 'image')} ({sizes}), "
        f"template {size_text(template_of(geology, zone).shape)}; "
        + ", ".join(
            f"{one.name} {share:.0%}" if share else f"no {one.name}" for one, share in shares
        )
        + "."
    )


def _trend_text(geology: Geology, zone: Zone) -> str:
    shares = geology.local_proportions[:, zone.cells]
    varying = zip(geology.facies, shares, np.ptp(shares, axis=1) > 0.005, strict=True)
    return ", ".join(f"{one.name} {_range_text(some, '.0%')}" for one, some, v in varying if v)


def _range_text(values: Array, form: str) -> str:
    return " to ".join(dict.fromkeys(format(end, form) for end in (values.min(), values.max())))
