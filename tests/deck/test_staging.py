import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from resdata.grid import Grid as EGrid
from resdata.resfile import ResdataFile

from mpshm import InputError, SimulationError
from mpshm.deck import read_summary
from tests.deck.decks import PARTS, SHAPE, needs_executable, run_executable, run_wheel, small_deck

# Cell 2,1,1 has ACTNUM 0, cell 3,1,1 no porosity, and cell 2,2,2 too little pore volume.
ROCK = """ACTNUM
1 0 22*1 /
MINPV
20 /
PORO
2*0.2 0 14*0.2 0.001 6*0.2 /
PERMX
12*100 12*40 /
OPERATE
PERMY 6* MULTA PERMX 0.5 10 /
/
COPY
PERMX PERMZ /
/
MULTIPLY
PERMX 2 1 2 4* /
/
MULTIPLY
PERMZ 0.1 /
/
BOX
1 1 1 1 1* 1* /
PERMZ
1 2 /
"""
MIXED_STEPS = "TSTEP\n2*10 /\nDATES\n1 FEB 2020 /\n1 'MAR' 2020 06:00:00 /\n/\nTSTEP\n0.1 5 /\n"


@pytest.fixture(scope="module")
def deck(tmp_path_factory):
    return small_deck(tmp_path_factory.mktemp("deck"), rock=ROCK, steps=MIXED_STEPS)


def test_flow_sees_the_new_properties_on_the_same_active_cells(deck, tmp_path):
    rng = np.random.default_rng(1)
    new = {"permx": rng.uniform(10, 900, SHAPE), "poro": rng.uniform(0.1, 0.3, SHAPE)}
    run_wheel(deck.stage(tmp_path, new, three_phase=True, until=1))
    active = np.array(EGrid(str(tmp_path / "CASE.EGRID")).export_actnum()) > 0
    assert active.sum() == 21
    np.testing.assert_array_equal(active, deck.grid.active.ravel("F"))

    base = np.broadcast_to([100.0, 40.0], SHAPE)
    own_x, own_z = base * np.array([2, 2, 1, 1])[:, None, None], 0.1 * base
    own_z[0, 0] = 1, 2
    scale = new["permx"] / own_x
    expected = new | {"permy": (0.5 * base + 10) * scale, "permz": own_z * scale}
    init = ResdataFile(str(tmp_path / "CASE.INIT"))
    for name, values in expected.items():
        found = init[name.upper()][0].numpy_view()
        np.testing.assert_allclose(found, values.ravel("F")[active], rtol=1e-6)


def test_pull_back_is_the_transpose_of_complete(deck):
    rng = np.random.default_rng(2)
    weights = {name: rng.normal(size=SHAPE) * deck.grid.active for name in deck.properties}
    for names in (["permx"], ["permx", "permz", "poro"], ["permy"]):
        first, second = ({n: rng.uniform(0.2, 0.3, SHAPE) for n in names} for _ in range(2))
        a, b = deck.complete(first), deck.complete(second)
        back = deck.pull_back(weights, names)
        assert sum(np.sum(weights[n] * (a[n] - b[n])) for n in weights) == pytest.approx(
            sum(np.sum(back[n] * (first[n] - second[n])) for n in names)
        )


@pytest.mark.parametrize(
    ("properties", "message"),
    [
        ({"poro": 0.001}, "21 active cells inactive"),
        ({"ntg": 0.0}, "inactive"),
        ({"permx": np.nan}, "permx is nan in cell 1,1,1"),
        ({"permx": np.ones((3, 4, 2))}, "3x4x2, but the grid is 4x3x2"),
        ({"perm_x": 1.0}, "Did you mean 'permx'"),
    ],
)
def test_bad_properties_are_refused(deck, properties, message):
    with pytest.raises(InputError, match=message):
        deck.complete(properties)


def test_the_decks_own_folder_is_never_written_to(deck):
    with pytest.raises(InputError, match="another folder"):
        deck.stage(deck.path.parent, {"permx": 1.0})
    assert list(deck.path.parent.iterdir()) == [deck.path]


@given(st.lists(st.floats(0, 70), max_size=8), st.floats(0.01, 70))
def test_report_days_keep_the_decks_own_and_reach_those_asked_for(deck, days, until):
    found = deck.report_days_with(days, until)
    end = min(until, deck.report_days[-1])
    assert np.diff([0, *found]).min() * 86400 > 0.5 and abs(found[-1] - end) * 86400 <= 1
    for day in (day for day in (*days, *deck.report_days) if 1e-4 < day < end):
        assert np.abs(found - day).min() * 86400 <= 1


@pytest.mark.parametrize("run", [run_wheel, pytest.param(run_executable, marks=needs_executable)])
def test_flow_reports_at_the_days_and_keys_asked_for(deck, tmp_path, run):
    days = [1 / 3, 10.000001, 12.345678, 25.5, 45, 60.3]
    keys = ["WOPR:P 1", "WBHP:*", "GOPR:PROD", "BPR:4,3,2", "RPR:1", "COPR:P 1:4,3,1", "FPR"]
    path = deck.stage(
        tmp_path, {}, days=days, until=62, keys=keys, three_phase=run is run_wheel, restarts=True
    )
    expected = [1 / 3, 10, 12.345678, 20, 25.5, 31, 45, 60.25, 60.3, 60.35, 62]
    np.testing.assert_allclose(deck.report_days_with(days, 62), expected, rtol=0, atol=1e-5)
    summary = run(path)
    restart = ResdataFile(str(tmp_path / "CASE.UNRST"))
    np.testing.assert_allclose([head[0] for head in restart["DOUBHEAD"]], [0, *expected], atol=1e-5)
    assert summary.steps([62]) == len(summary.days) - 1
    assert all(summary[key.replace("*", "I-1")].min() > 0 for key in keys)
    assert summary.unit("WOPR:P 1") == deck.units.label("WOPR:P 1")
    with pytest.raises(SimulationError, match="stopped at day 62 of 65"):
        summary.steps([10, 65])


def test_a_step_of_no_length_is_left_out(tmp_path):
    deck = small_deck(tmp_path, steps="TSTEP\n10 0 5 /\n")
    assert deck.report_days.tolist() == [period.end for period in deck.periods] == [10, 15]
    assert "\n10.0\n5.0\n/" in deck.stage(tmp_path / "new", {}).read_text()


@needs_executable
def test_a_damaged_summary_is_a_failed_run(deck, tmp_path):
    path = deck.stage(tmp_path, {}, keys=["FOPR"])
    run_executable(path)
    for file in (path.with_suffix(".UNSMRY"), path.with_suffix(".SMSPEC")):
        whole = file.read_bytes()
        for size in (0, 10, 30, 70, len(whole) // 2 + 1, len(whole) - 3):
            file.write_bytes(whole[:size])
            with pytest.raises(SimulationError):
                read_summary(path).steps(deck.report_days)
        file.unlink()
        with pytest.raises(SimulationError, match="no readable summary"):
            read_summary(path)
        file.write_bytes(whole)


def test_a_pore_volume_limit_for_each_cell(tmp_path):
    deck = small_deck(tmp_path, rock=PARTS["rock"] + "EQUALS\nMINPVV 1000 2 2 1 2 1 1 /\n/\n")
    run_wheel(deck.stage(tmp_path / "run", {}, three_phase=True, until=1))
    active = np.array(EGrid(str(tmp_path / "run" / "CASE.EGRID")).export_actnum()) > 0
    assert active.sum() == 22
    np.testing.assert_array_equal(active, deck.grid.active.ravel("F"))


def test_wells_with_long_names_are_never_mixed_up(tmp_path):
    rates = {"PRODUCER_2": 2, "PRODUCER_1": 1, "ANOTHER_LONG_ONE": 3}
    heads = "".join(f"{name} PROD {rate} 2 1* OIL /\n" for name, rate in rates.items())
    targets = "".join(f"{name} OPEN ORAT {rate} /\n" for name, rate in rates.items())
    wells = f"WELSPECS\n{heads}/\n{PARTS['wells']}WCONPROD\n{targets}/\n"
    path = small_deck(tmp_path, wells=wells).stage(tmp_path, {}, keys=["WOPR:*"], three_phase=True)
    summary = run_wheel(path)
    assert {name: summary[f"WOPR:{name}"][-1] for name in rates} == pytest.approx(rates, rel=1e-4)
    path.with_suffix(".ESMRY").unlink()
    assert [f"WOPR:{name}" in read_summary(path) for name in rates] == [False, False, True]


@needs_executable
def test_a_formatted_summary_is_read(deck, tmp_path):
    path = deck.stage(tmp_path, {}, keys=["FOPT"])
    binary = run_executable(path)
    text = path.read_text().replace("UNIFOUT", "FMTOUT")
    (tmp_path / "text.data").write_text(text)
    np.testing.assert_allclose(run_executable(tmp_path / "text.data")["FOPT"], binary["FOPT"], 1e-6)
