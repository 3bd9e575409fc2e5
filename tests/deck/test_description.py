import numpy as np
import pytest

from mpshm.deck import read_deck
from mpshm.formats.grdecl import grdecl_text
from tests.deck.decks import PARTS, SHAPE, WELLS, small_deck

DAY, BAR = 86400, 1e5


def test_field_units_and_live_oil(public_data):
    deck = read_deck(public_data / "spe1" / "SPE1CASE1.DATA")
    assert deck.phases == {"oil", "water", "gas"} and deck.units.label("WGOR:PROD") == "MSCF/STB"
    assert deck.grid.cell_size == (1000, 1000, 30) and deck.grid.length_unit == "ft"
    assert deck.properties["permx"][0, 0].tolist() == [500, 50, 200]
    wells, units = deck.periods[0].wells, deck.units
    assert wells["PROD"].limits["ORAT"] == pytest.approx(20000 * units.factor("WOPR:PROD"))
    assert wells["PROD"].limits["BHP"] == pytest.approx(1000 * units.factor("WBHP:PROD"))
    assert wells["INJ"].limits["RATE"] == pytest.approx(1e5 * 28.316846592 / DAY)
    last = deck.tables("PVTO")[0][-1] / [units.factor("FGOR"), units.pressure, 1, 1e-3]
    np.testing.assert_allclose(last, [1.618, 9014.7, 1.737, 0.631])


def test_defaulted_entries_and_regions_of_tables_are_filled(tmp_path):
    props = (
        "GRAVITY\n10 1.1 0.5 /\n/\nROCK\n200 4e-5 /\n/\nPVTW\n200 1 4e-5 0.5 0 /\n/\n"
        "PVDO\n50 1.1 2\n400 1.05 2.2 /\n/\nSWOF\n0 0 1 2\n0.25 1* 1* 1*\n1 1 0 0 /\n/\n"
    )
    deck = small_deck(tmp_path, runspec="OIL\nWATER\nTABDIMS\n2 2 /\n", props=props)
    for region in (0, 1):
        np.testing.assert_allclose(deck.tables("SWOF")[region][1], [0.25, 0.25, 0.75, 1.5 * BAR])
        np.testing.assert_allclose(deck.tables("PVTW")[region], [[200 * BAR, 1, 4e-10, 5e-4, 0]])
        np.testing.assert_allclose(deck.tables("DENSITY")[region], [[1000, 1100, 0.61]])
    assert deck.tables("SGOF") == [] and "EQUALS" not in deck.keywords


def test_live_oil_tables_are_split_by_region(tmp_path):
    oil = "1 10 1.0 2 /\n{} 100 1.2 1\n300 1.1 1.5 /\n/\n"
    props = f"PVTO\n{oil.format(50)}{oil.format(70)}/\n"
    deck = small_deck(tmp_path, runspec="OIL\nWATER\nGAS\nDISGAS\nTABDIMS\n1 3 /\n", props=props)
    ratios = [table[:, 0].tolist() for table in deck.tables("PVTO")]
    assert ratios == [[1, 50, 50], [1, 70, 70], [1, 70, 70]]


def test_a_corner_point_grid_with_leaning_pillars(tmp_path):
    pillars = [[20 * i, 30 * j, 2000, 20 * i + 5, 30 * j, 2010] for j in range(4) for i in range(5)]
    depths = np.broadcast_to([2000, 2004, 2004, 2010], (8, 6, 4))
    geometry = grdecl_text("COORD", np.ravel(pillars)) + grdecl_text("ZCORN", depths)
    found = small_deck(tmp_path, geometry=geometry).geometry
    np.testing.assert_allclose(found.sizes[2, 1, 1], [20, 30, 6])
    np.testing.assert_allclose(found.centres[2, 1, 1], [53.5, 45, 2007])
    np.testing.assert_allclose(found.corners()[2, 1, 1, 1, 0, 1], [65, 30, 2010])
    np.testing.assert_allclose(found.volumes[2, 1, 1], 3600)


def test_sizes_from_vectors(tmp_path):
    geometry = "DXV\n1 2 3 4 /\nDYV\n5 6 7 /\nDZ\n12*2 12*8 /\nTOPS\n12*2000 /\n"
    found = small_deck(tmp_path, geometry=geometry).geometry
    np.testing.assert_allclose(found.sizes[3, 1, 1], [4, 6, 8])
    np.testing.assert_allclose(found.centres[3, 1, 1], [8, 8, 2006])


def test_connection_factors_are_opms_at_new_properties(tmp_path):
    connections = """COMPDAT
'I-1' 2 1 1 1 OPEN 2* 0.2 1* 1.5 1* X /
'I-1' 2 2 1 1 OPEN 2* 0.3 3* Y /
'I-1' 3 2 1 1 OPEN 1* 7.5 0.2 /
'P 1' 3 3 1 1 OPEN 2* 0.2 400 /
'P 1' 3 3 2 2 OPEN 2* 0.2 4* 6.0 /
/
WPIMULT
'P 1' 2.5 /
/
"""
    deck = small_deck(tmp_path, wells=WELLS + connections)
    rng = np.random.default_rng(0)
    new = {name: rng.uniform(10, 900, SHAPE) for name in ("permx", "permy", "permz")}
    new["ntg"] = rng.uniform(0.3, 1, SHAPE)

    def connections_of(one):
        return [c for well in one.periods[0].wells.values() for c in well.connections]

    own = connections_of(deck)
    factors, slopes = deck.connection_factors(own, new)
    expected = [c.factor for c in connections_of(read_deck(deck.stage(tmp_path / "new", new)))]
    assert len(own) == 9
    np.testing.assert_allclose(factors, expected, rtol=1e-9)
    cells = tuple(np.array([c.cell for c in own]).T)
    for name, values in new.items():
        up, down = (
            deck.connection_factors(own, new | {name: values * s})[0] for s in (1.001, 0.999)
        )
        np.testing.assert_allclose(
            slopes[name] * values[cells], (up - down) / 0.002, rtol=1e-4, atol=1e-22
        )


def test_wells_through_the_schedule(tmp_path):
    steps = """TSTEP
2*10 /
WCONHIST
'P*' OPEN LRAT 10 5 4* 150 /
/
WCONINJH
'I-1' WATER OPEN 20 /
/
WELTARG
'P 1' BHP 90 /
/
GRUPTREE
PROD NORTH /
/
GEFAC
NORTH 0.5 /
/
WLIST
'*LIST' NEW 'P 1' /
/
WEFAC
'*LIST' 0.8 /
/
TSTEP
10 /
WHISTCTL
ORAT /
WCONHIST
'P 1' OPEN LRAT 12 6 /
/
WELOPEN
'I-1' SHUT /
'P 1' SHUT 0 0 2 /
/
ACTIONX
LATER 1 /
FOPR > 1e9 /
/
WELTARG
'P 1' ORAT 1 /
/
ENDACTIO
DATES
1 MAR 2020 12:00:00 /
/
"""
    deck = small_deck(tmp_path, runspec="OIL\nWATER\nACTDIMS\n2 /\n", steps=steps)
    assert deck.report_days.tolist() == [10, 20, 30, 60.5]
    first, second, third, fourth = (period.wells for period in deck.periods)
    assert first["P 1"] is second["P 1"] is deck.wells_at(20)["P 1"]
    assert first["I-1"].injector and first["I-1"].limits == {"BHP": 220 * BAR}
    assert third["P 1"].limits == pytest.approx({"LRAT": 15 / DAY, "BHP": 90 * BAR})
    assert third["P 1"].observed["BHP"] == 150 * BAR and third["P 1"].efficiency == 0.4
    assert third["P 1"].groups == (("PROD", 1), ("NORTH", 0.5), ("FIELD", 1))
    assert third["I-1"].limits["RATE"] == pytest.approx(20 / DAY) and third["I-1"].history
    assert fourth["P 1"].limits == pytest.approx({"ORAT": 12 / DAY, "BHP": 90 * BAR})
    assert fourth["I-1"].status == "SHUT"
    assert [c.open for c in fourth["P 1"].connections] == [True, False]
    assert deck.grid.wells["P 1"].tolist() == [[3, 2, 0], [3, 2, 1]]


def test_a_late_well_a_conversion_and_user_defined_targets(tmp_path):
    steps = """TSTEP
10 /
WELSPECS
LATE PROD 2 2 1* OIL /
/
UDQ
ASSIGN FUTARGET 5 /
/
WCONPROD
'I-1' OPEN ORAT FUTARGET /
/
TSTEP
10 /
"""
    runspec = "OIL\nWATER\nUDQDIMS\n5 5 5 5 5 5 5 5 /\nUDADIMS\n5 1* 5 /\n"
    deck = small_deck(tmp_path, runspec=runspec, steps=steps)
    assert "LATE" not in deck.wells_at(10) and deck.wells_at(11)["LATE"].connections == ()
    converted = deck.wells_at(20)["I-1"]
    assert not converted.injector and np.isnan(converted.limits["ORAT"])


def test_lab_units_count_hours(tmp_path):
    props = PARTS["props"].replace("850 1000 1", "0.85 1 0.001")
    deck = small_deck(tmp_path, runspec="OIL\nWATER\nLAB\n", props=props, steps="TSTEP\n2*12 /\n")
    assert deck.report_days.tolist() == [0.5, 1]
    assert read_deck(deck.stage(tmp_path / "new", {}, days=[0.25])).report_days[0] == 0.25


def test_pressures_in_atmospheres(tmp_path):
    deck = small_deck(tmp_path, runspec="OIL\nWATER\nPVT-M\n")
    assert deck.wells_at(1)["P 1"].limits["BHP"] == pytest.approx(180 * deck.units.pressure)
