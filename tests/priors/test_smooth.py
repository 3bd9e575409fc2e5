import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import mpshm

RNG = np.random.default_rng(0)


def blobs(shape, facies=2, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), 1.5)
    return np.searchsorted(np.quantile(noise, np.arange(1, facies) / facies), noise)


def scan(values, mask):
    """Every window of `(..., nx, ny, nz)` values, as rows."""
    corners = np.ndindex(*(np.subtract(values.shape[-3:], mask.shape) + 1))
    boxes = (tuple(map(slice, c, np.add(c, mask.shape))) for c in corners)
    return np.array([values[(..., *box)][..., mask].ravel() for box in boxes])


def thesis_misfit(model, images, mask, widest, A=100, k=2, s=2):
    """Equations 3.2 to 3.6, term by term."""
    in_images = np.concatenate([scan(image, mask) for image in images])
    in_model = scan(model, mask)
    in_model = in_model[np.isfinite(in_model).all(axis=1)]
    patterns = np.unique(in_images, axis=0)

    def histogram(rows):
        distances = np.linalg.norm(rows[:, None] - patterns, axis=2) / (widest * mask.sum() ** 0.5)
        return np.sum((1 + A * distances**k) ** -s, axis=0)

    target = histogram(in_images) * len(in_model) / len(in_images)
    return 0.5 * np.sum((histogram(in_model) - target) ** 2 / target)


CROSS = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0], [0, 1, 0]], bool)[:, :, None]


@pytest.mark.parametrize(
    ("mask", "facies", "options"),
    [
        (np.ones((4, 3, 1), bool), 2, {}),
        (np.ones((3, 2, 2), bool), 3, {}),
        (CROSS, 2, {}),
        (np.ones((3, 3, 1), bool), 2, {"A": 30, "k": 1, "s": 1.5}),
        (np.ones((2, 1, 1), bool), 4, {"k": 3}),
    ],
)
def test_equals_the_thesis(mask, facies, options):
    images = [2 * blobs((14, 11, 3), facies, seed) + 1 for seed in (0, 1)]
    model = RNG.uniform(1, 2 * facies - 1, (13, 9, 4))
    prior = mpshm.SmoothPrior(images, mask, levels=1, pad=False, **options)
    expected = thesis_misfit(model, images, mask, 2 * (facies - 1), **options)
    assert prior(model)[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"k": 1}, {"A": 1e5}])
def test_windows_that_equal_a_pattern_keep_their_precision(options):
    """There the distance is a small difference of large sums."""
    image, mask = blobs((24, 22, 1)), np.ones((5, 4, 1), bool)
    model = image[3:17, 5:16].astype(float)
    prior = mpshm.SmoothPrior(image, mask, levels=1, pad=False, **options)
    assert prior(model)[0] == pytest.approx(thesis_misfit(model, [image], mask, 1, **options), 1e-5)


def test_unordered_facies_are_all_equally_far_apart():
    image, mask = blobs((14, 11, 1), 3), np.ones((3, 3, 1), bool)
    model = np.moveaxis(RNG.dirichlet(np.ones(3), (9, 8, 1)), -1, 0)
    prior = mpshm.SmoothPrior(image, mask, levels=1, pad=False, ordered=False)
    indicators = np.moveaxis(np.eye(3)[image], -1, 0)
    assert prior(model)[0] == pytest.approx(thesis_misfit(model, [indicators], mask, 2**0.5), 1e-4)


def test_windows_that_touch_inactive_cells_do_not_count():
    image, mask = blobs((14, 11, 1)), np.ones((3, 3, 1), bool)
    active = RNG.random((12, 10, 1)) > 0.05
    model = np.where(active, RNG.random(active.shape), np.nan)
    value, gradient = mpshm.SmoothPrior(image, mask, levels=1, pad=False, active=active)(model)
    assert value == pytest.approx(thesis_misfit(model, [image], mask, 1), rel=1e-4)
    assert not gradient[~active].any()


@pytest.mark.parametrize("levels", [1, 2])
def test_the_image_itself_scores_nothing(levels):
    image = blobs((30, 24))
    assert mpshm.SmoothPrior(image, (4, 4), levels=levels, pad=False)(image)[0] < 1e-6


@pytest.mark.parametrize(
    ("shape", "facies", "options"),
    [
        ((21, 17), 2, {"levels": 1, "pad": False}),
        ((21, 17), 2, {}),
        ((21, 17), 2, {"familiarity": 2}),
        ((21, 17), 2, {"familiarity": 2, "k": 3, "s": 1}),
        ((21, 17), 3, {"k": 1.5, "s": 1, "max_patterns": 50}),
        ((21, 17), 3, {"ordered": False}),
        ((3, 15, 14, 3), 3, {"ordered": False}),
        ((15, 14, 4), 2, {"active": blobs((15, 14, 4), 8) > 0}),
    ],
)
def test_gradient_matches_central_differences(shape, facies, options):
    flat = len(shape) == 2
    image = blobs((30, 26) if flat else (18, 16, 5), facies)
    prior = mpshm.SmoothPrior(image, (4, 4) if flat else (3, 3, 2), **options)
    model = 0.1 + 0.8 * RNG.random(shape)
    gradient = prior(model)[1]
    step = 3e-3 * (gradient / np.abs(gradient).max() + 0.3 * RNG.standard_normal(shape))
    difference = (prior(model + step)[0] - prior(model - step)[0]) / 2
    assert difference == pytest.approx(np.vdot(gradient, step), rel=5e-3)


@given(st.integers(0, 1000), st.sampled_from([0, 1]))
def test_mirroring_model_and_image_changes_nothing(seed, axis):
    image, model = blobs((16, 15), seed=seed), np.random.default_rng(seed).random((12, 11))
    value = mpshm.SmoothPrior(image, (3, 4), levels=1)(model)[0]
    mirrored = mpshm.SmoothPrior(np.flip(image, axis), (3, 4), levels=1)(np.flip(model, axis))[0]
    assert mirrored == pytest.approx(value, rel=1e-4)


def test_padding_lets_the_prior_see_a_corner_cell():
    image = blobs((40, 40))
    model = image[:20, :20].astype(float)
    model[0, 0] = 0.5
    padded, bare = (abs(mpshm.SmoothPrior(image, pad=p, levels=1)(model)[1][0, 0]) for p in (1, 0))
    assert padded > 2 * bare


def test_thinned_patterns_estimate_the_whole_sum():
    image, model = blobs((70, 70)), ndimage.gaussian_filter(blobs((30, 30), seed=3) * 1.0, 0.7)
    whole, thinned = (mpshm.SmoothPrior(image, levels=1, max_patterns=n) for n in (None, 800))
    assert thinned(model)[0] != whole(model)[0]
    assert thinned(model)[0] == pytest.approx(whole(model)[0], rel=0.15)


def test_result_does_not_depend_on_threads(monkeypatch):
    prior, model = mpshm.SmoothPrior(blobs((30, 30))), RNG.random((50, 50))
    results = []
    for threads in (1, 3):
        monkeypatch.setattr(numba, "get_num_threads", lambda threads=threads: threads)
        results.append(prior(model))
    assert results[0][0] == results[1][0]
    assert np.array_equal(results[0][1], results[1][1])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mpshm.SmoothPrior(blobs((5, 9))), r"6x6x1\) is larger than the training image"),
        (lambda: mpshm.SmoothPrior(blobs((9, 9)))(np.zeros((4, 9))), "larger than the model"),
        (lambda: mpshm.SmoothPrior(RNG.random((9, 9))), "thresholds"),
        (lambda: mpshm.SmoothPrior(np.ones((9, 9))), "1 distinct"),
        (lambda: mpshm.SmoothPrior(blobs((9, 9)), (0, 3)), "sizes"),
        (lambda: mpshm.SmoothPrior(blobs((9, 9)), A=-1), "A = -1"),
        (lambda: mpshm.SmoothPrior(blobs((9, 9)))(np.full((9, 9), np.nan)), "not finite"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(mpshm.InputError, match=message):
        build()


def test_layers_are_tied_together_as_in_the_image():
    layers = np.stack([blobs((24, 24), seed=seed) for seed in (0, 1)], axis=2)
    image, shuffled = layers[:, :, [0, 0, 0, 1, 1, 1]], layers[:, :, [0, 1, 0, 1, 0, 1]]
    flat, tied = (mpshm.SmoothPrior(image, (4, 4, 1), levels=n, pad=False) for n in (1, 2))
    assert flat(shuffled)[0] < 1e-6
    assert tied(shuffled)[0] > 10
