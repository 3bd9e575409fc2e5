import numpy as np
import pytest

import mpshm
from mpshm_streamline import derivatives, simulator, sweep
from tests.plugins.mpshm_streamline import floods


def fields(*names):
    rng = np.random.default_rng(5)
    typical = {"permx": 150, "permy": 100, "permz": 20, "poro": 0.2, "ntg": 0.6}
    return {name: typical[name] * np.exp(rng.uniform(-0.4, 0.4, floods.SHAPE)) for name in names}


@pytest.mark.parametrize("text", [floods.FAULTED, floods.deck_text(floods.HISTORY_WELLS)], ids="FH")
@pytest.mark.parametrize("names", [("permx", "poro", "ntg"), ("permx", "permy", "permz")])
def test_jacobian_matches_central_differences_for_every_key(tmp_path, text, names):
    floods.assert_jacobian_is_exact(floods.build(tmp_path, text), fields(*names))


def test_pullbacks_agree_with_the_jacobian_however_the_work_is_split(tmp_path, monkeypatch):
    model, properties = floods.build(tmp_path, floods.FAULTED), fields("permx", "poro")
    jacobian = model.simulate(properties).jacobian()
    monkeypatch.setattr(derivatives, "SWEEP_BYTES", 0)
    monkeypatch.setattr(simulator, "KEPT_FACTOR_BYTES", 0)
    response = model.simulate(properties)
    weights = np.random.default_rng(0).normal(size=(40, len(response.values)))
    weights[1] = 0
    for name, rows in response.pullback_many(weights).items():
        expected = np.tensordot(weights, jacobian[name], 1)
        close = 1e-5 * np.abs(expected).max()
        np.testing.assert_allclose(rows, expected, atol=close)
        np.testing.assert_allclose(response.pullback(weights[0])[name], expected[0], atol=close)
        assert not rows[:, ~model.grid.active].any()


def row_gaps(ours, exact):
    """Each row's difference, as a share of its size; for the rows that are not all but zero."""
    gaps, sizes = (np.linalg.norm(x.reshape(len(x), -1), axis=1) for x in (ours - exact, exact))
    kept = sizes > 1e-6 * np.median(sizes)
    return gaps[kept] / sizes[kept]


def test_single_precision_holds_at_a_high_contrast(tmp_path, monkeypatch):
    model = floods.build(tmp_path, keys=("WOPR:P1", "WWPR:P2", "WWIR:I2"))
    permx = np.where(np.random.default_rng(4).random(floods.SHAPE) < 0.6, 0.01, 2000)
    single = model.simulate({"permx": permx}).jacobian()["permx"]
    monkeypatch.setattr(sweep, "SINGLE_AMPLIFICATION", -1)
    double = model.simulate({"permx": permx}).jacobian()["permx"]
    assert 0 < row_gaps(single * permx, double * permx).max() < 2e-3


def test_gradients_hold_where_next_to_nothing_fixes_the_level_of_pressure(tmp_path):
    """Every well is on a rate, and the fluids are all but incompressible."""
    wells = "WCONINJE\n'I*' WATER OPEN RESV 1* 50 1e4 /\n/\nWCONPROD\n'P*' OPEN RESV 4* 50 1 /\n/\n"
    text = floods.deck_text(f"{wells}TSTEP\n20*30 /")
    for compressibility in ("8e-5", "4e-5", "5e-5"):
        text = text.replace(f" {compressibility} ", " 1e-6 ")
    model = floods.build(tmp_path, text, keys=("WBHP:P1", "WBHP:I2"))
    floods.assert_jacobian_is_exact(model, fields("permx"), step=1e-4)


def test_rows_of_a_dry_well_s_water_take_no_sweep(tmp_path, monkeypatch):
    model = floods.build(tmp_path, keys=["WWPR:P1"], days=[30])
    response = model.simulate({"permx": np.full(floods.SHAPE, 0.5)})
    monkeypatch.delattr(derivatives, "sweep")
    assert not response.values.any()
    assert not response.jacobian()["permx"].any()


def test_values_have_no_noise_that_matters(tmp_path):
    model = floods.build(tmp_path, keys=("WOPR:P1", "WOPR:P2", "WWIR:I2"))
    rng = np.random.default_rng(4)
    permx, push = np.where(rng.random(floods.SHAPE) < 0.5, 10, 500), rng.normal(size=floods.SHAPE)
    logs = [np.log(model.simulate({"permx": permx * 1.01 ** (n * push)}).values) for n in range(12)]
    assert np.abs(np.diff(logs, 3, axis=0)).max() < 1e-3


@pytest.mark.parametrize("text", [floods.deck_text(), floods.FAULTED], ids=["plain", "faulted"])
def test_it_keeps_the_contract(tmp_path, text):
    mpshm.check_forward_model(floods.build(tmp_path, text))
