import numpy as np
import pytest

import mpshm
from mpshm.forward.manager import installed
from tests.plugins.mpshm_streamline import floods

MEDIANS = {"SEAL": 0.1, "K": 1.0, "PHI": 1.0, "OWC": 2012.0, "NW": 2.0, "Q": 70.0}
MOVED = {"SEAL": 0.5, "K": 1.6, "PHI": 0.8, "OWC": 2016.0, "NW": 3.0, "Q": 110.0}
CURVES = {"relative_permeability": {"nw": "<NW>"}}
WELLS = floods.PRESSURE_WELLS.replace("20*30", "9*30").replace(
    "'I*' WATER OPEN BHP 2* 230", "I2 WATER OPEN BHP 2* 230 /\nI1 WATER OPEN RATE 70 1* 400"
)
TEMPLATE = floods.deck_text(
    WELLS + "WELTARG\nI1 WRAT <Q> /\n/\nTSTEP\n11*30 /",
    floods.corner_points(throw=4.0, dip=-1.0),
    """MULTIPLY
PERMX <K> 1 9 1 4 1 3 /
PORO <PHI> 1 9 1 7 1 3 /
/
FAULTS
F 4 4 1 7 1 3 X /
/
MULTFLT
F 0.9 /
F 0.2 /
/
EDIT
MULTFLT
F <SEAL> /
/
""",
    contact="<OWC>",
)
CELLS = {"permx": floods.permeability(3), "poro": np.full(floods.SHAPE, 0.23)}


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("template")
    flow = floods.build(folder, TEMPLATE, "flow", parameters=MEDIANS, **CURVES)
    return installed().build_proxy(flow, mpshm.Context(parameters=MEDIANS)), flow


def test_it_follows_flow_to_other_values(models):
    pytest.importorskip("opm.simulators")
    proxy, flow = models
    assert set(proxy.parameter_names) == set(MEDIANS)
    assert proxy.least_pore_share[0, 0, 0] == pytest.approx(1e-6 / 320)
    expected = floods.by_key(flow, flow.evaluate(CELLS | MOVED).values)
    moved, unmoved = (
        floods.errors(floods.by_key(proxy, proxy.evaluate(inputs).values), expected)
        for inputs in (CELLS | MOVED, CELLS)
    )
    assert max(moved.values()) < 0.15, moved
    assert np.median(list(moved.values())) < 0.03 < 0.2 < np.median(list(unmoved.values()))


def test_gradients_hold_where_parameters_scale_the_rock(models):
    floods.assert_jacobian_is_exact(models[0], CELLS | MOVED)


def test_values_are_smooth_in_the_parameters(models):
    """At the median of Q, the controls before and after WELTARG are the same."""
    proxy, fixed = models[0], {"OWC": MEDIANS["OWC"]}
    below, at, above = (
        proxy.simulate({name: x * (1 + step) for name, x in MEDIANS.items()} | fixed)
        for step in (-1e-4, 0, 1e-4)
    )
    bend = above.values - 2 * at.values + below.values
    assert np.linalg.norm(bend) < 0.02 * np.linalg.norm(above.values - below.values)
    assert at.jacobian() == {}


def test_a_fault_that_seals_at_first_can_open_and_cells_can_move(tmp_path):
    text = floods.deck_text(grid="FAULTS\nF 4 4 1 5 1 3 X /\n/\nMULTFLT\nF <SEAL> /\n/")
    text = text.replace("\n2012\n", "\n<BASE>\n")
    sealed, opened = {"SEAL": 0.0, "BASE": 2012.0}, {"SEAL": 0.3, "BASE": 2012.0}
    thick = opened | {"BASE": 2020.0}
    model, other = (floods.build(tmp_path, text, parameters=p) for p in (sealed, thick))
    for inputs in (opened, thick):
        assert model.simulate(inputs).values == pytest.approx(other.simulate(inputs).values)
    assert model.simulate(thick).values != pytest.approx(model.simulate(opened).values, rel=0.1)


def test_a_parameter_that_it_would_ignore_is_refused(tmp_path):
    text = floods.deck_text("TUNING\n1 <STEP> /\n/\n/\n" + floods.PRESSURE_WELLS)
    with pytest.raises(mpshm.UnsupportedError, match="<STEP> stands in TUNING"):
        floods.build(tmp_path, text, parameters={"STEP": 10.0})


def test_a_sharp_contact_moves_the_water_in_place_evenly(models):
    mesh = models[0]._simulator.mesh
    for depth in (2007.9, 2011.3):
        found = models[0]._at({"OWC": depth})[0].fluids.saturation
        assert found == pytest.approx(0.2 + 0.8 * ((mesh.depth + 2 - depth) / 4).clip(0, 1))
