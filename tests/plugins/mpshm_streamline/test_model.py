import io

import numpy as np
import pytest

import mpshm
from mpshm.forward.manager import installed
from mpshm_streamline import pressure
from mpshm_streamline.derivatives import Run
from tests.plugins.mpshm_streamline import floods

PERMX = {"permx": floods.permeability()}


def run(folder, wells, **options):
    model = floods.build(folder, floods.deck_text(wells), **options)
    return floods.by_key(model, model.simulate(PERMX).values)


def test_wells_keep_to_their_tightest_limit(tmp_path):
    values = run(tmp_path, floods.SWITCHING_WELLS)
    assert values["WOPR:P1"][0] == pytest.approx(30)
    assert values["WBHP:P1"][0] > 171
    assert values["WOPR:P1"][-1] < 25
    assert values["WBHP:P1"][-1] == pytest.approx(170)
    assert values["WWIR:I1"] == pytest.approx([70, 70, 0, 40, 40, 40])
    assert values["WBHP:I2"] == pytest.approx(np.full(6, 245))
    assert values["WOPR:P2"][2] == values["WBHP:P2"][2] == values["WWCT:P2"][2] == 0


def test_efficiency_counts_in_totals_and_field_rates_only(tmp_path):
    values = run(tmp_path, floods.SWITCHING_WELLS)
    assert values["WOPR:P2"][0] + values["WWPR:P2"][0] == pytest.approx(60)
    assert values["FOPR"] == pytest.approx(values["WOPR:P1"] + 0.8 * values["WOPR:P2"])
    assert values["FLPT"][0] == pytest.approx(90 * (30 + 0.8 * 60), rel=0.01)


def test_a_producer_held_above_the_reservoir_pressure_does_not_inject(tmp_path):
    wells = floods.PRESSURE_WELLS.replace("'P*' OPEN", "P2 OPEN BHP 5* 400 /\nP1 OPEN")
    values = run(tmp_path, wells)
    assert np.abs(1.06 * values["WOPR:P2"] + 1.01 * values["WWPR:P2"]).max() < 1e-5
    assert values["WLPR:P1"].min() > 50


def test_evaluate_adds_the_forecast_to_the_same_values(tmp_path):
    model = floods.build(tmp_path, hold_out_after=400)
    response = model.evaluate(PERMX)
    assert np.array_equal(response.values, model.simulate(PERMX).values)
    for key, day, value in zip(
        model.held_out.keys, model.held_out.days, response.held_out, strict=True
    ):
        curve = response.curves[key]
        assert curve.values[curve.days == day] == pytest.approx([value])
    assert response.curves["FOPT"].days[-1] == 600
    assert response.curves["FOPT"].unit == "SM3"


def test_the_water_that_stays_is_in_the_cells(tmp_path):
    model = floods.build(tmp_path, floods.FAULTED, keys=["FWIT", "FWPT"], days=[600])
    run = Run(model._simulator, model._observed, PERMX)
    injected, produced = (floods.by_key(model, run.values)[key][0] for key in ("FWIT", "FWPT"))
    gained = run.rock.volume @ (run.records[-1].state.saturation - run.records[0].state.saturation)
    assert gained == pytest.approx(1.01 * (injected - produced), abs=0.02 * injected)


def test_sealing_cells_and_a_well_in_them_give_finite_results(tmp_path):
    model, permx = floods.build(tmp_path), floods.permeability()
    permx[4, :5] = permx[8, 1] = 0.0
    response = model.simulate({"permx": permx})
    values = floods.by_key(model, response.values)
    assert not values["WLPR:P1"].any()
    assert values["WOPR:P2"].min() > 0
    assert np.isfinite(response.pullback(np.ones(len(response.values)))["permx"]).all()


def test_a_dead_oil_table_acts_as_the_same_constants_do(tmp_path):
    rows = "".join(f"{p} {1.06 * np.exp(-8e-5 * (p - 200)):.8f} 2\n" for p in (100, 190, 210, 300))
    text = floods.deck_text().replace("PVCDO\n200 1.06 8e-5 2 0", f"PVDO\n{rows}")
    assert "PVDO" in text
    tabulated, constant = (floods.build(tmp_path, t).simulate(PERMX).values for t in (text, None))
    assert tabulated == pytest.approx(constant, rel=1e-3)


def test_daily_data_need_few_pressure_solves(tmp_path):
    model = floods.build(tmp_path, keys=["FOPR", "FOPT"], days=range(1, 601))
    values = floods.by_key(model, model.simulate(PERMX).values)
    assert len(model._simulator.stages) < 50
    assert values["FOPR"].cumsum() == pytest.approx(values["FOPT"])


def test_it_is_the_proxy_of_flow(tmp_path):
    flow = floods.build(tmp_path, name="flow", hold_out_after=400)
    proxy = installed().build_proxy(flow, mpshm.Context())
    assert proxy.name == "streamline"
    assert proxy.observations.keys == flow.observations.keys


def test_its_cost_beside_flow_is_low_and_grows_with_parameters_and_rows(tmp_path):
    plain = floods.build(tmp_path, keys=["FOPR"]).relative_cost
    text = floods.deck_text(contact="<OWC>")
    uncertain = floods.build(tmp_path, text, keys=["FOPR"], parameters={"OWC": 2500.0})
    assert 0 < plain < uncertain.relative_cost < 0.05
    assert plain < floods.build(tmp_path).relative_cost < 0.05


def test_figures_show_the_lines_and_whole_allocations(tmp_path):
    model = floods.build(tmp_path, floods.FAULTED)
    lines, bars = model.figures(PERMX, model.evaluate(PERMX)).values()
    assert sum(len(drawn.get_segments()) for drawn in lines.axes[0].collections[1:]) == 500
    assert sum(bar.get_width() for bar in bars.axes[0].patches) == pytest.approx(200)
    assert {"I1", "I2"} <= {text.get_text() for text in bars.legends[0].get_texts()}
    for figure in (lines, bars):
        figure.savefig(io.BytesIO(), dpi=30)


def test_diagnose_tells_of_flow_from_expansion(tmp_path):
    model = floods.build(tmp_path)
    assert model.diagnose(PERMX, model.simulate(PERMX)) == []
    weak = floods.PRESSURE_WELLS.replace("BHP 2* 230", "RATE 0.2 1* 230")
    model = floods.build(tmp_path, floods.deck_text(weak))
    assert "Compressibility makes up" in model.diagnose(PERMX, model.simulate(PERMX))[0]


def scheduled(keywords):
    return floods.deck_text(floods.PRESSURE_WELLS.replace("TSTEP", f"{keywords}\nTSTEP"))


REFUSED = {
    "group control": scheduled("GCONPROD\nG ORAT 50 /\n/"),
    "depend on results": scheduled("WECON\nP1 2* 0.9 2* WELL /\n/"),
    "changes the rock": scheduled("MULTX\n189*0.5 /"),
    "compressibility drives": scheduled("WELOPEN\n'I*' SHUT /\n/"),
    "little or no water": scheduled(
        "WCONINJE\n'I*' WATER OPEN RATE 5 /\n/\nWCONPROD\n'P*' OPEN ORAT 100 /\n/"
    ),
    "set by hand": floods.deck_text(grid="NNC\n1 1 1 5 5 1 10 /\n/"),
    "numerical aquifers": floods.deck_text(
        runspec="METRIC\nAQUDIMS\n1 20 /",
        grid="AQUNUM\n1 5 4 3 2e3 900 0.2 100 /\n/\nAQUCON\n1 1 1 1 4 2 3 I- /\n/",
    ),
    "pinched-out": floods.deck_text(grid="PINCH\n5 3* ALL /\nEQUALS\nACTNUM 0 4 5 4 5 2 2 /\n/"),
    "scaled with the rock": floods.deck_text(
        runspec="METRIC\nENDSCALE\n/", grid="JFUNC\nWATER 20 /"
    ),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_decks_beyond_it_are_refused_with_the_reason(tmp_path, reason):
    with pytest.raises(mpshm.UnsupportedError, match=f"FLOOD.DATA: .*{reason}"):
        floods.build(tmp_path, REFUSED[reason])


def test_transmissibilities_edited_by_an_operator_are_refused(tmp_path):
    text = floods.deck_text(grid="EDIT\nMULTIPLY\nTRANX 0.1 /\n/")
    with pytest.raises(mpshm.UnsupportedError, match="TRANX"):
        floods.build(tmp_path, text)


def test_given_pore_volumes_are_refused_where_porosity_is_matched(tmp_path):
    text = floods.deck_text(grid="EDIT\nEQUALS\nPORV 300 /\n/")
    floods.build(tmp_path, text)
    facies = mpshm.FaciesSet(mpshm.Facies(f"F{n}", n, {"poro": 0.1 * n}) for n in (1, 2))
    with pytest.raises(mpshm.UnsupportedError, match="PORV"):
        floods.build(tmp_path, text, facies=facies)


def test_reek_s_monthly_targets_leave_it_little_gain(public_data, tmp_path):
    (tmp_path / "data.csv").write_text("key,days,value,error\nFOPR,1096,1,1")
    deck = public_data / "reek/model/2_R001_REEK-0.DATA"
    model = mpshm.forward_model("streamline", deck=deck, observations=tmp_path / "data.csv")
    assert 0.25 < model.relative_cost < 1


@pytest.mark.parametrize(
    ("deck", "reason"), [("spe1/SPE1CASE1.DATA", "injects gas"), ("punq-s3/*.DATA", "free gas")]
)
def test_public_decks_with_gas_are_refused(public_data, tmp_path, deck, reason):
    (tmp_path / "data.csv").write_text("key,days,value,error\nFOPR,31,1,1")
    with pytest.raises(mpshm.UnsupportedError, match=reason):
        path = next(public_data.glob(deck))
        mpshm.forward_model("streamline", deck=path, observations=tmp_path / "data.csv")


def test_other_keys_and_huge_grids_are_refused(tmp_path, monkeypatch):
    with pytest.raises(mpshm.UnsupportedError, match="FOIP is observed"):
        floods.build(tmp_path, keys=["FOIP"])
    monkeypatch.setattr(pressure, "MAX_FACTOR_BYTES", 100)
    with pytest.raises(mpshm.UnsupportedError, match="189 active cells"):
        floods.build(tmp_path)
