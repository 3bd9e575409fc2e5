"""Small waterflood decks, and observations of every kind of key."""

import numpy as np
import pytest

import mpshm

SHAPE = (9, 7, 3)
DAYS = (90, 180, 270, 360, 480, 600)
KEYS = (
    *(f"W{word}:{well}" for well in ("P1", "P2") for word in ("OPR", "WPR", "WCT", "BHP", "OPT")),
    *("WLPR:P1", "WWIR:I1", "WWIR:I2", "WWIT:I2", "WBHP:I1", "WBHP:I2"),
    *("FOPR", "FWIR", "FWPT", "FLPT", "FWCT"),
)
SWOF = "SWOF\n" + "".join(
    f"{0.2 + 0.6 * s:.4f} {0.6 * s**2:.6f} {(1 - s) ** 2:.6f} 0\n" for s in np.linspace(0, 1, 11)
)
SWOF += "1 1 0 0 /\n"
PRESSURE_WELLS = """
WCONINJE
'I*' WATER OPEN BHP 2* 230 /
/
WCONPROD
'P*' OPEN BHP 5* 180 /
/
TSTEP
20*30 /
"""
SWITCHING_WELLS = """
WCONINJE
I1 WATER OPEN RATE 70 1* 280 /
I2 WATER OPEN RATE 900 1* 245 /
/
WCONPROD
P1 OPEN ORAT 30 4* 170 /
P2 OPEN LRAT 3* 60 1* 175 /
/
WEFAC
P2 0.8 /
I2 0.9 /
/
TSTEP
7*30 /
WELOPEN
P2 SHUT /
I1 SHUT /
/
TSTEP
3*30 /
WELOPEN
P2 OPEN /
I1 OPEN /
P1 SHUT 2* 1 /
/
WELTARG
I1 WRAT 40 /
/
TSTEP
10*30 /
"""
HISTORY_WELLS = "".join(
    f"""
WCONINJH
I1 WATER OPEN {137 + 20 * n} /
I2 WATER OPEN {137 - n * 22} /
/
WCONHIST
P1 OPEN LRAT {130 - 20 * n} {20 * n} 0 /
P2 OPEN RESV {120 - 20 * n} {12 + 22 * n} 0 /
/
TSTEP
5*30 /
"""
    for n in range(4)
)


def keyword(name, values):
    return f"{name}\n" + "\n".join(f"{v:.8g}" for v in np.ravel(values, order="F")) + " /\n"


def permeability(seed=0):
    return 150 * np.exp(0.6 * np.random.default_rng(seed).normal(size=SHAPE))


def corner_points(throw=0.0, dip=0.0, shear=0.0):
    """20 x 20 x 4 cells; those from i = 5 on lie `throw` deeper."""
    nx, ny, nz = SHAPE
    pillars = [
        [20 * i + shear * j, 20 * j, z]
        for j in range(ny + 1)
        for i in range(nx + 1)
        for z in (1900, 2100)
    ]
    i, j, k = np.indices((2 * nx, 2 * ny, 2 * nz))
    depth = 2000 + 4 * ((k + 1) // 2) + dip * ((i + 1) // 2)
    depth = depth + throw * (i >= 8) * (1 + 0.1 * ((j + 1) // 2))
    return keyword("COORD", np.ravel(pillars)) + keyword("ZCORN", depth)


def deck_text(
    wells=PRESSURE_WELLS,
    geometry=None,
    grid="",
    runspec="METRIC",
    tables=SWOF,
    contact=2500,
    oil="PVCDO\n200 1.06 8e-5 2 0 /",
    equil="",
    solution="",
):
    return f"""RUNSPEC
DIMENS
{" ".join(map(str, SHAPE))} /
OIL
WATER
{runspec}
START
1 JAN 2020 /
WELLDIMS
4 3 2 4 /
FAULTDIM
2 /
GRID
{geometry or corner_points()}
{keyword("PERMX", permeability())}
{keyword("PORO", np.full(SHAPE, 0.2))}
COPY
PERMX PERMY /
PERMX PERMZ /
/
MULTIPLY
PERMY 0.7 /
PERMZ 0.1 /
/
{grid}
PROPS
DENSITY
{"50 63 0.06" if "FIELD" in runspec else "800 1010 1"} /
{oil}
PVTW
200 1.01 4e-5 0.6 0 /
ROCK
200 5e-5 /
{tables}
SOLUTION
EQUIL
2000 200 {contact} 0 {equil} /
{solution}
SUMMARY
SCHEDULE
WELSPECS
I1 G 1 1 1* WATER /
I2 G 2 7 1* WATER /
P1 G 9 2 1* OIL /
P2 G 8 6 1* OIL /
/
COMPDAT
'*' 2* 1 3 OPEN 2* 0.2 /
/
{wells}
END
"""


def build(folder, text=None, name="streamline", keys=KEYS, days=DAYS, **settings):
    (folder / "FLOOD.DATA").write_text(text or deck_text())
    rows = [f"{key},{day},1,1" for key in keys for day in days]
    (folder / "data.csv").write_text("\n".join(["key,days,value,error", *rows]))
    return mpshm.forward_model(
        name, deck=folder / "FLOOD.DATA", observations=folder / "data.csv", **settings
    )


def by_key(model, values):
    keys = np.array(model.observations.keys)
    return {key: values[keys == key] for key in dict.fromkeys(keys)}


def errors(ours, flows):
    """By key: against the drawdown, not the pressure; and water against all of the liquid."""
    found = {}
    for key, expected in flows.items():
        scale = expected - 200 * (expected > 0) if "BHP" in key or key == "FPR" else expected
        if "CT" in key:
            scale = np.ones_like(expected)
        elif "WWPR" in key:
            scale = expected + flows[key.replace("WWPR", "WOPR")]
        found[key] = np.linalg.norm(ours[key] - expected) / np.linalg.norm(scale)
    return found


def assert_jacobian_is_exact(model, inputs, step=3e-6):
    """Against central differences in each cell property, key by key."""
    response = model.simulate(inputs)
    sizes, jacobians = by_key(model, response.values), response.jacobian()
    assert set(jacobians) == {name for name, values in inputs.items() if np.ndim(values)}
    for name, jacobian in jacobians.items():
        push = inputs[name] * np.random.default_rng(2).normal(size=SHAPE)
        up, down = (
            model.simulate(inputs | {name: inputs[name] + s * push}).values for s in (step, -step)
        )
        predicted = by_key(model, np.tensordot(jacobian, push, 3))
        for key, expected in by_key(model, (up - down) / (2 * step)).items():
            allowed = 1e-4 * np.abs(expected).max() + 1e-6 * np.abs(sizes[key]).max()
            assert predicted[key] == pytest.approx(expected, abs=allowed), (name, key)


FAULTED = deck_text(
    SWITCHING_WELLS,
    corner_points(throw=4.0, dip=-1.0, shear=3.0),
    keyword("NTG", np.random.default_rng(1).uniform(0.6, 1, SHAPE))
    + """EQUALS
ACTNUM 0 3 4 3 4 1 3 /
MULTZ 0.05 1 9 1 7 1 1 /
MULTY- 0.1 5 9 4 4 1 3 /
/
FAULTS
F 4 4 1 4 1 3 X /
/
MULTFLT
F 0.1 /
/
""",
    contact=2012,
)
