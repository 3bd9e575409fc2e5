"""What field decks add to a waterflood, each beside Flow."""

import re

import numpy as np
import pytest

import mpshm
from mpshm_streamline import tables
from tests.plugins.mpshm_streamline import floods

CELLS = {"permx": floods.permeability(3), "poro": np.full(floods.SHAPE, 0.23)}
KEYS = (*floods.KEYS, "FPR")
GAS_KEYS = (*KEYS, "WGPR:P1", "WGOR:P2", "FGPT")
GAS_TABLES = "SGOF\n0 0 1 0\n0.3 0.2 0.2 0\n0.75 1 0 0 /\nPVDG\n50 0.02 0.015\n400 0.003 0.03 /\n"
DEAD_GAS = {"runspec": "METRIC\nGAS", "tables": floods.SWOF + GAS_TABLES, "equil": "1900 0"}
LIVE_OIL = {
    "runspec": "METRIC\nGAS\nDISGAS",
    "tables": floods.SWOF + GAS_TABLES,
    "oil": """PVTO
0 1 1.01 4   300 1.0 4.2 /
60 100 1.2 1.6   400 1.17 1.9 /
150 250 1.45 0.8   400 1.42 0.9 /
/""",
    "equil": "1900 0 1",
    "solution": "RSVD\n1900 70\n2100 70 /",
}
GAS_LIMIT = floods.PRESSURE_WELLS.replace("'P*' OPEN", "P1 OPEN GRAT 2* 2500 2* 170 /\nP2 OPEN")
GAS_IN_VOIDAGE = "WCONINJE\n'I*' WATER OPEN BHP 2* 190 /\n/\n" + "".join(
    f"WCONHIST\nP1 OPEN RESV {50 - n} {n} 15000 /\nP2 OPEN RESV 50 0 {6000 + 300 * n} /\n/\n"
    "TSTEP\n30 /\n"
    for n in range(20)
)
DIPPING = floods.corner_points(throw=4.0, dip=-1.0)
CAPILLARY = "SWOF\n" + "".join(
    f"{0.2 + 0.6 * s:.4f} {0.6 * s**2:.6f} {(1 - s) ** 2:.6f} {20 - 8 * s:.3f}\n"
    for s in np.linspace(0, 1, 11)
)
CONNATE = np.random.default_rng(7).uniform(0.25, 0.4, floods.SHAPE)
END_POINTS = (
    floods.keyword("SWL", CONNATE)
    + floods.keyword("SWCR", CONNATE + 0.05)
    + "EQUALS\nSOWCR 0.27 /\nKRO 0.8 /\n/\n"
)
SCALED = {"runspec": "METRIC\nENDSCALE\n/", "geometry": DIPPING, "contact": 2012}
GROUPS = """
GRUPTREE
EAST PLANT /
G PLANT /
/
WELSPECS
P2 EAST 8 6 1* OIL /
/
WEFAC
P2 0.9 /
/
GEFAC
EAST 0.7 /
PLANT 0.8 /
/
"""
GROUP_KEYS = ("GOPR:EAST", "GOPT:EAST", "GLPR:PLANT", "GWIT:G", "GWCT:PLANT", "GOPR:FIELD")


def with_aquifer(keywords, later=""):
    """Nothing is injected."""
    wells = "WELOPEN\n'I*' SHUT /\n/\nWCONPROD\nP1 OPEN BHP 5* 150 /\nP2 OPEN LRAT 3* 60 /\n/\n"
    text = floods.deck_text(
        f"{wells}TSTEP\n11*30 /\n{later}\nTSTEP\n9*30 /",
        DIPPING,
        runspec="METRIC\nAQUDIMS\n3 20 2 10 3 60 /",
        contact=2012,
        solution=f"{keywords}\nAQUANCON\n1 1 1 1 7 1 3 I- /\n/",
    )
    return text, tuple(key for key in KEYS if not re.search("WI[RT]|:I", key))


def thin_middle_layer():
    """Water is injected above it and oil is produced below it."""
    layers = np.array([0, 6, 6, 6.2, 6.2, 12]) + np.full((18, 14, 1), 2000.0)
    geometry = floods.corner_points().partition("ZCORN")[0] + floods.keyword("ZCORN", layers)
    wells = "WELOPEN\n'I*' SHUT 2* 3 /\n'P*' SHUT 2* 1 /\n/\n" + floods.PRESSURE_WELLS
    return floods.deck_text(wells, geometry, "PINCH\n0.5 /\nEQUALS\nACTNUM 0 1 9 1 7 2 2 /\n/")


CASES = {
    "gas that counts in monthly RESV targets": (floods.deck_text(GAS_IN_VOIDAGE, **DEAD_GAS), KEYS),
    "live oil on a gas limit": (floods.deck_text(GAS_LIMIT, **LIVE_OIL), GAS_KEYS),
    "two-point scaling": (floods.deck_text(tables=floods.SWOF + END_POINTS, **SCALED), KEYS),
    "three-point scaling": (
        floods.deck_text(
            tables=f"{floods.SWOF}{END_POINTS}SCALECRS\nYES /\nEQUALS\nKRWR 0.3 /\n/", **SCALED
        ),
        KEYS,
    ),
    "SWATINIT": (
        floods.deck_text(
            tables=f"{CAPILLARY}1 1 0 10 /\n{floods.keyword('SWATINIT', CONNATE)}", **SCALED
        ),
        KEYS,
    ),
    "a Fetkovich aquifer": with_aquifer("AQUFETP\n1 2010 205 3e7 1e-4 20 1 /\n/"),
    "two Carter-Tracy aquifers": with_aquifer(
        "AQUCT\n1 2010 1* 100 0.2 1e-4 400 20 90 1 1 /\n2 2010 195 30 0.2 1e-4 300 9 90 1 1 /\n/\n"
        "AQUANCON\n2 3 6 1 2 3 3 K+ /\n/"
    ),
    "a constant flux that changes": with_aquifer("AQUFLUX\n1 0.08 /\n/", "AQUFLUX\n1 0.12 /\n/"),
    "groups": (
        floods.deck_text(GROUPS + floods.PRESSURE_WELLS).replace("4 3 2 4", "4 3 4 4"),
        (*KEYS, *GROUP_KEYS),
    ),
    "a pinched-out layer": (thin_middle_layer(), KEYS),
}


@pytest.mark.parametrize("case", CASES)
def test_values_follow_flow_and_gradients_are_exact(tmp_path, case):
    pytest.importorskip("opm.simulators")
    text, keys = CASES[case]
    proxy, flow = (floods.build(tmp_path, text, name, keys) for name in ("streamline", "flow"))
    errors = floods.errors(*(floods.by_key(m, m.evaluate(CELLS).values) for m in (proxy, flow)))
    assert max(errors.values()) < 0.15, errors
    assert np.median(list(errors.values())) < 0.03, errors
    floods.assert_jacobian_is_exact(proxy, CELLS)


def test_new_targets_need_no_new_factorisation(tmp_path):
    stages = floods.build(tmp_path, floods.deck_text(GAS_IN_VOIDAGE, **DEAD_GAS))._simulator.stages
    assert sum(not len(stage.steps) for stage in stages) == 20
    assert sum(stage.repeats for stage in stages) >= 18


def test_coarser_tables_for_many_end_points_give_much_the_same(tmp_path, monkeypatch):
    text = CASES["three-point scaling"][0]
    fine = floods.build(tmp_path, text)
    monkeypatch.setattr(tables, "FINE_TABLES", 10)
    coarse = floods.build(tmp_path, text)
    errors = floods.errors(*(floods.by_key(m, m.simulate(CELLS).values) for m in (coarse, fine)))
    assert 0 < max(errors.values()) < 0.01


def test_diagnose_tells_where_oil_falls_below_its_bubble_point(tmp_path):
    """That is at 117 bar."""
    for limit, falls in (("180", False), ("20", True)):
        wells = floods.PRESSURE_WELLS.replace("180", limit).replace("230", "190")
        model = floods.build(tmp_path, floods.deck_text(wells, **LIVE_OIL))
        notes = " ".join(model.diagnose(CELLS, model.simulate(CELLS)))
        assert ("below its bubble point by day" in notes) == falls


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"equil": "2004 0 1"}, "free gas in 63 cells"),
        ({"solution": "PBVD\n1900 205\n2100 205 /"}, "starts at its bubble point in 189 cells"),
    ],
)
def test_gas_that_is_free_or_about_to_be_is_refused(tmp_path, change, reason):
    with pytest.raises(mpshm.UnsupportedError, match=reason):
        floods.build(tmp_path, floods.deck_text(**LIVE_OIL | change))


def test_parameters_may_neither_free_gas_nor_shape_its_curves(tmp_path):
    text, given = floods.deck_text(**DEAD_GAS | {"equil": "<GOC> 0"}), {"N": 2.0, "GOC": 1900.0}
    model = floods.build(tmp_path, text, parameters=given, relative_permeability={"nw": "<N>"})
    with pytest.raises(mpshm.SimulationError, match=r"GOC = 2004.*free gas"):
        model.simulate({"GOC": 2004.0})
    with pytest.raises(mpshm.UnsupportedError, match="<N> stands in SGOF"):
        floods.build(tmp_path, text, parameters=given, relative_permeability={"ng": "<N>"})
