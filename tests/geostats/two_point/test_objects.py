import numpy as np
import pytest
from scipy import ndimage

from mpshm import InputError
from mpshm.geostats.two_point import channels, lobes
from mpshm.geostats.two_point.bodies import Channel


def changes(image, axis):
    return np.mean(np.diff(image, axis=axis) != 0)


@pytest.mark.parametrize("make", [channels, lobes])
@pytest.mark.parametrize("shape", [(90, 70), (40, 30, 10)])
def test_shape_proportion_and_seed(make, shape):
    image = make(shape, proportion=0.25, seed=1)
    assert image.shape == shape
    assert image.mean() == pytest.approx(0.25, abs=0.015)
    assert np.array_equal(image, make(shape, proportion=0.25, seed=1))
    assert not np.array_equal(image, make(shape, proportion=0.25, seed=2))


@pytest.mark.parametrize("make", [channels, lobes])
def test_bodies_lie_along_their_direction(make):
    image = make((90, 90), direction=90, seed=1)
    assert changes(image, 0) > 1.4 * changes(image, 1)


@pytest.mark.parametrize("width", [1, 5])
def test_no_channel_ends_inside_the_grid(width):
    bodies, count = ndimage.label(
        channels((80, 80), width=width, direction=45, proportion=0.15, seed=2)
    )
    assert set(np.concatenate([bodies[0], bodies[-1], bodies[:, 0], bodies[:, -1]])) >= set(
        range(1, count + 1)
    )


def test_a_channel_s_area_is_its_width_times_its_sinuous_length():
    kind, cells = Channel(width=4, sinuosity=1.4), np.argwhere(np.ones((120, 120)))
    rng = np.random.default_rng(0)
    areas = [
        np.count_nonzero(kind.through(np.full(2, 60), (120, 120, 1), rng)(cells)) for _ in range(30)
    ]
    assert np.mean(areas) == pytest.approx(4 * 1.4 * 120, rel=0.1)


@pytest.mark.parametrize(
    ("options", "message"), [({"proportion": 30}, "proportion"), ({"sinuosity": 0.5}, "sinuosity")]
)
def test_bad_sizes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        channels((20, 20), **options)
