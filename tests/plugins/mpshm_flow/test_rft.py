"""RFT and breakthrough data from Flow, and their gradients against central differences."""

import numpy as np
import pytest

import mpshm
from tests.coupled import Maps, register
from tests.deck.decks import FLOW, needs_executable
from tests.plugins.mpshm_flow.small_decks import FAULTED, PARTS, rock, write_deck

RFT = """well,days,tvd,pressure,pressure error,swat,swat error,soil,soil error
P,0,2003,200,1,,,,
P,45,2003,190,1,,,,
I,45,2010,,,0.5,0.1,0.5,0.1
"""
BLOCKS = 'key,days,value,error\n"BPR:5,4,1",45,1,1\n"BWSAT:1,1,2",45,1,1\n'
# No water leaves the producer until the injected water arrives.
DRY = {
    "solution": "EQUIL\n2000 200 2100 0 1990 0 /\n",
    "props": PARTS["props"].replace("0.6\n", "0.3\n"),
}


def breakthrough(key, threshold, day):
    return (
        f"BREAKTHROUGH_OBSERVATION {{ KEY={key}; THRESHOLD={threshold}; DAYS={day}; ERROR=9; }};\n"
    )


def model_of(folder, deck, *texts, name="flow", **table):
    files = [folder / f"data-{n}.txt" for n in range(len(texts))]
    for file, text in zip(files, texts, strict=True):
        file.write_text(text)
    return mpshm.forward_model(name, deck=deck, observations=files, **table)


def gradient_errors(model, permx, response, step):
    """Each datum's, in a random direction. That may leave one datum nearly as it is, by chance;
    its error is then set against its mean change over all directions."""
    shift = step * permx * (0.5 + np.random.default_rng(1).standard_normal(permx.shape))
    ahead, behind = (model.simulate({"permx": permx + sign * shift}).values for sign in (1, -1))
    rows, change = response.jacobian()["permx"], (ahead - behind) / 2
    usual = step * np.sqrt(np.sum((rows * permx) ** 2, axis=(1, 2, 3)))
    sizes = np.maximum(np.abs(change), usual)
    return np.abs(np.tensordot(rows, shift, 3) - change)[sizes > 0] / sizes[sizes > 0]


@pytest.mark.parametrize("name", ["flow", pytest.param("external", marks=needs_executable)])
def test_an_rft_gives_its_cells_state_and_a_breakthrough_its_curves_crossing(tmp_path, name):
    table = {"command": [FLOW]} if name == "external" else {}
    texts = RFT, BLOCKS, breakthrough("FWIT", 10_000, 100)
    model = model_of(tmp_path, write_deck(tmp_path), *texts, name=name, hold_out_after=90, **table)
    response = model.evaluate(rock())
    initial, pressure, water, oil, in_block, water_in_block = response.values
    assert initial == pytest.approx(200.2, abs=0.1)
    assert [pressure, water, oil] == pytest.approx([in_block, water_in_block, 1 - water_in_block])
    assert response.held_out == pytest.approx([10_000 / 150])


def test_gradients_in_oil_and_water_before_and_after_breakthrough(tmp_path):
    arrivals = breakthrough("WWCT:P", 0.5, 60) + breakthrough("BWSAT:2,1,2", 0.25, 60)
    model = model_of(tmp_path, write_deck(tmp_path, **DRY), RFT, arrivals)
    response = model.simulate({"permx": rock()["permx"]})
    late, early = response.values[-2:]
    assert early < 120 < late
    errors = gradient_errors(model, rock()["permx"], response, 0.003)
    assert len(errors) == 5 and errors.max() < 0.03


def test_gradients_with_faults_and_gas_coming_out_of_solution(tmp_path):
    grid = mpshm.deck.read_deck(FAULTED).grid
    depth = grid.cell_geometry().layer_depths(grid.wells["P1"][:1, :2])[0, grid.wells["P1"][0, 2]]
    rft = f"well,days,tvd,pressure,sgas\nP1,300,{depth.mean():.1f},200,0.1\n"
    arrivals = breakthrough("WGOR:P1", 200, 200) + breakthrough("WWCT:P2", 0.9, 300)
    model = model_of(tmp_path, FAULTED, rft, arrivals, error=1)
    noise = np.exp(0.3 * np.random.default_rng(0).standard_normal(grid.shape))
    properties = {"permx": model.own_properties["permx"] * noise}
    response = model.simulate(properties)
    _, gas, early, late = response.values
    assert gas > 0.01 and early < 731 < late
    errors = gradient_errors(model, properties["permx"], response, 0.003)
    assert len(errors) == 4 and errors.max() < 0.03


def test_the_proxy_gives_rft_and_breakthrough_data_beside_a_table_that_reads_states(
    tmp_path, monkeypatch
):
    register(monkeypatch, Maps)
    deck, arrival = write_deck(tmp_path, **DRY), breakthrough("WWCT:P", 0.5, 60)
    proxy = model_of(tmp_path, deck, RFT, arrival, name="streamline")
    maps = mpshm.forward_model("maps", states_from=proxy, days=(0, 45, 80))
    for model in (proxy, maps):
        mpshm.check_forward_model(model, rock(), tolerance=0.05)
    flow = model_of(tmp_path, deck, RFT, arrival)
    assert proxy.evaluate(rock()).values == pytest.approx(flow.evaluate(rock()).values, rel=0.15)


def test_a_model_with_no_breakthrough_is_led_to_one(tmp_path):
    deck = write_deck(tmp_path, **DRY, schedule=PARTS["schedule"].replace("150", "220"))
    (tmp_path / "arrival.obs").write_text(breakthrough("WWCT:P", 0.05, 100))
    case = mpshm.Case(
        prior={
            "properties": {"permx": {"sd": 1}, "poro": {"sd": 0.05}},
            "variogram": {"ranges": [4, 4, 1]},
        },
        data={"model": "flow", "deck": deck, "observations": tmp_path / "arrival.obs"},
        solver={"proxy": False, "max_simulations": 12},
    )
    member = case.run(tmp_path / "out", workers=1, progress=False, report=False).best
    assert member.start_curves["WWCT:P"].values.max() < 0.01
    assert member.status == "matched"
