import pytest

from mpshm.deck.units import SYSTEMS
from mpshm.deck.written_units import conversion


@pytest.mark.parametrize(
    ("written", "key", "system", "ten_becomes"),
    [
        ("Sm³/day", "WOPR:P1", "METRIC", 10),
        ("m^3 per hour", "WWIR:I1", "METRIC", 240),
        ("BOPD", "FOPR", "METRIC", 1.58987295),
        ("Mbbl/d", "FWPR", "FIELD", 10_000),
        ("sm3/d", "WOPR:P1", "FIELD", 62.8981077),
        ("Mscf/d", "WGPR:P1", "METRIC", 283.168466),
        ("MMSCFD", "WGPR:P1", "FIELD", 10_000),
        ("e3m3/d", "WGPR:P1", "METRIC", 10_000),
        ("*10**6 SM3", "FGPT", "METRIC", 1e7),
        ("1,000 stb", "FOPT", "FIELD", 10_000),
        ("rb/d", "WVPR:P1", "METRIC", 1.58987295),
        ("scf/stb", "WGOR:P1", "FIELD", 0.01),
        ("MSCF/STB", "FGOR", "METRIC", 1781.07607),
        ("sm3/d", "WOPR:P1", "LAB", 1e7 / 24),
        ("BARSA", "WBHP:P1", "FIELD", 145.037738),
        ("barg", "WBHP:P1", "METRIC", 11.01325),
        ("kPa", "BWPR:1,1,1", "METRIC", 0.1),
        ("MPa", "FPR", "METRIC", 100),
        ("kg/cm2", "RPR:1", "METRIC", 9.80665),
        ("%", "BWSAT:1,1,1", "FIELD", 0.1),
        ("stb/stb", "WWCT:P1", "METRIC", 10),
        ("measured", "WOPR:P1", "FIELD", 10),
        ("sm3/d/bar", "WPI:P1", "METRIC", 10),
    ],
)
def test_a_unit_is_converted(written, key, system, ten_becomes):
    found = conversion(written, key, SYSTEMS[system])
    assert 10 * found.scale + found.offset == pytest.approx(ten_becomes, rel=1e-8)


@pytest.mark.parametrize(
    ("written", "key", "message"),
    [
        ("bar", "WOPR:P1", "such as SM3/DAY"),
        ("sm3", "WOPR:P1", "such as SM3/DAY"),
        ("sm3/month", "WOPR:P1", "such as SM3/DAY"),
        ("rm3/d", "WOPR:P1", "such as SM3/DAY"),
        ("stb/d", "WGPR:P1", "such as SM3/DAY"),
        ("MSm3/d", "WGPR:P1", "a thousand or a million"),
        ("sm3/d", "WBHP:P1", "such as BARSA"),
        ("sm3/d", "WWCT:P1", "such as fraction"),
        ("stb/d/psi", "WPI:P1", "METRIC units"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused(written, key, message):
    with pytest.raises(ValueError, match=message):
        conversion(written, key, SYSTEMS["METRIC"])
