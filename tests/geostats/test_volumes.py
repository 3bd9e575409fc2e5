import numpy as np
import pytest
from scipy import stats

from mpshm import Grid, InputError, Variogram
from mpshm.geostats import inversion, two_point, volumes
from mpshm.geostats.volumes import (
    VolumeDistribution,
    depth_surfaces,
    gross_rock_volume,
    in_place_volume,
    reservoir_volumes,
    sample_inputs,
)

X, Y = np.mgrid[-50:51, -50:51].astype(float)
DOME = 2000 + (X**2 + Y**2) / 25
"""It holds `25 * pi * h**2 / 2` above a depth h under its crest, and spills at h = 100."""


def dome_volume(height):
    return 25 * np.pi * height**2 / 2


def test_a_dome_fills_to_its_contact_or_its_spill_point():
    assert gross_rock_volume(DOME, 2040, 4.0) == pytest.approx(4 * dome_volume(40), rel=1e-3)
    found = gross_rock_volume(DOME, [1990, 2100, 2150], 1.0)
    assert found == pytest.approx([0, dome_volume(100), dome_volume(100)], rel=1e-3)
    assert gross_rock_volume(DOME, 2150, 1.0, spill=False) > 2 * dome_volume(100)


def test_the_base_of_the_reservoir_limits_the_volume():
    found = gross_rock_volume(DOME, 2040, 1.0, thickness=10)
    assert found == pytest.approx(dome_volume(40) - dome_volume(30), rel=1e-3)


def test_a_well_picks_its_own_trap():
    twins = np.vstack([DOME, DOME + 20])
    assert gross_rock_volume(twins, 2040, 1.0) == pytest.approx(
        dome_volume(40) + dome_volume(20), rel=1e-3
    )
    assert gross_rock_volume(twins, 2040, 1.0, well=(151, 50)) == pytest.approx(
        dome_volume(20), rel=1e-3
    )


def test_a_surface_without_closure_is_rejected():
    volumes = gross_rock_volume([DOME, 2000 + X], 2040, 1.0)
    assert np.isnan(volumes).tolist() == [False, True]
    assert VolumeDistribution(volumes).rejected == 1


def test_surfaces_scatter_by_half_the_uncertainty_and_tie_the_wells():
    base = DOME[::4, ::4]
    surfaces = depth_surfaces(base, 20, Variogram(ranges=(6,)), 600, wells=[(3, 4), (3, 4)], seed=0)
    assert np.all(surfaces[:, 3, 4] == base[3, 4])
    assert surfaces[:, 4, 4].std() < 7.5
    assert (surfaces - base)[:, 12:, 12:].std() == pytest.approx(10, rel=0.04)
    assert np.abs(surfaces.mean(axis=0) - base).max() < 1.6


def test_oil_in_place():
    found = in_place_volume(1e6, ntg=0.8, poro=0.25, sw=0.3, volume_factor=1.4)
    assert found == pytest.approx(1e5)
    with pytest.raises(InputError, match="poro must be a fraction"):
        in_place_volume(1e6, poro=25)


def test_a_grid_hung_from_a_surface_agrees_with_the_map():
    grid = Grid((101, 101, 5), (2, 2, 3))
    models = [{"poro": np.full(grid.shape, value)} for value in (0.1, 0.3)]
    tops = DOME + np.arange(3)[:, None, None]
    found = reservoir_volumes(grid, models, top=tops, contact=2040, sw=0.5, poro=0.9)
    assert found.gross == pytest.approx(gross_rock_volume(tops, 2040, 4.0, thickness=15))
    assert found.model.tolist() == [0, 1, 0]
    assert found.in_place == pytest.approx(found.gross * [0.05, 0.15, 0.05])


def test_only_active_cells_above_the_contact_count():
    active = np.ones((4, 3, 2))
    active[0] = 0
    grid = Grid(active.shape, (10, 10, 2), origin=(0, 0, 1000), active=active)
    assert reservoir_volumes(grid, [{}], poro=0.2).gross == pytest.approx([3600])
    assert reservoir_volumes(grid, [{}, {}], poro=0.2, contact=1003).in_place == pytest.approx(
        [540, 540]
    )


def test_independent_uniforms_sum_to_a_triangle_and_dependence_widens_it():
    inputs = {"a": stats.uniform(), "b": stats.uniform()}
    apart, together = (
        VolumeDistribution(
            sum(sample_inputs(inputs, 20_000, correlations={("a", "b"): rho}, seed=0).values())
        )
        for rho in (0, 1)
    )
    assert (apart.p90, apart.p50, apart.p10) == pytest.approx(
        (0.2**0.5, 1, 2 - 0.2**0.5), abs=0.015
    )
    assert together.p90 == pytest.approx(0.1 + 0.1, abs=0.015)


def test_a_lognormal_mean_lies_above_its_median():
    drawn = VolumeDistribution(sample_inputs({"k": stats.lognorm(0.8)}, 50_000, seed=0)["k"])
    assert (drawn.p50, drawn.mean) == pytest.approx((1, np.exp(0.32)), rel=0.02)


def test_scenarios_weigh_by_probability_not_by_size():
    counts = {"base": 50, "open": 400, "sealed": 30, "leaky": 100}
    volumes = {
        name: n + (np.arange(count) + 0.5) / count for n, (name, count) in enumerate(counts.items())
    }
    pooled = VolumeDistribution(volumes, {"base": 0.5, "open": 0.2, "sealed": 0.15, "leaky": 0.15})
    assert (pooled.p90, pooled.p50, pooled.p10) == pytest.approx((0.2, 1, 3 + 1 / 3), abs=0.01)
    high = pooled.choose()["high"]
    assert (high.scenario, high.case, high.volume) == ("leaky", 33, volumes["leaky"][33])


def test_chosen_cases_are_near_the_target_in_both_responses():
    oil, noise = np.random.default_rng(0).normal(size=(2, 500))
    reserves = oil + noise
    chosen = VolumeDistribution(oil).choose(reserves)
    for name, share in (("low", 0.1), ("mid", 0.5), ("high", 0.9)):
        ranks = [np.mean(values < values[chosen[name].case]) for values in (oil, reserves)]
        assert ranks == pytest.approx([share, share], abs=0.05)


@pytest.mark.parametrize("probabilities", [{"a": 1.0}, {"a": 50, "b": 50}, {"a": 1.5, "b": -0.5}])
def test_probabilities_must_cover_the_scenarios_and_sum_to_one(probabilities):
    with pytest.raises(InputError, match="sum to 1"):
        VolumeDistribution({"a": [1], "b": [2]}, probabilities)


def test_irregular_cells_count_with_their_own_sizes():
    sizes = np.random.default_rng(0).uniform(1, 5, (4, 3, 2, 3))
    found = reservoir_volumes(Grid((4, 3, 2)), [{}], poro=0.2, cell_sizes=sizes)
    assert found.gross == pytest.approx([sizes.prod(axis=-1).sum()])


def test_volumes_and_inversion_can_also_be_imported_from_two_point():
    assert len(volumes.__all__) == 6
    for package in (volumes, inversion):
        for name in package.__all__:
            assert getattr(two_point, name) is getattr(package, name)
