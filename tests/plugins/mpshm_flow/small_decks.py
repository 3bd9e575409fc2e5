"""Sixty-cell decks, put together from parts."""

from pathlib import Path

import numpy as np

import mpshm
from mpshm_flow.diagnosis import CONTROLS, measure

FAULTED = Path(__file__).parents[3] / "decks" / "faulted" / "FAULTED.DATA"
SHAPE = (5, 4, 3)

WATER = "PVTW\n200 1.01 4e-5 0.5 1e-5 /\n"
DEAD_OIL = "PVDO\n50 1.12 1.8\n200 1.09 2.0\n450 1.05 2.4 /\n"
DRY_GAS = "PVDG\n20 0.06 0.013\n100 0.011 0.016\n200 0.0055 0.022\n450 0.003 0.035 /\n"
LIVE_OIL = "PVTO\n10 20 1.05 2 /\n60 110 1.18 1.3 /\n220 400 1.6 0.6\n500 1.58 0.66 /\n/\n"
WET_GAS = (
    "PVTG\n20 1e-5 0.06 0.013\n0 0.061 0.0129 /\n110 5e-5 0.01 0.017\n0 0.0102 0.016 /\n"
    "400 6e-4 0.0033 0.04\n0 0.0035 0.03 /\n/\n"
)
SWOF = "SWOF\n0.2 0 0.9 0.6\n0.35 0.04 0.5 0.25\n0.55 0.2 0.15 0.1\n0.8 0.6 0 0.03\n1 1 0 0 /\n"
SGOF = "SGOF\n0 0 0.9 0\n0.05 0 0.7 0.01\n0.3 0.2 0.2 0.05\n0.6 0.6 0 0.12\n0.8 0.9 0 0.2 /\n"
SLGOF = "SLGOF\n0 1 0 0.2\n0.4 0.5 0.02 0.1\n0.7 0.15 0.35 0.04\n1 0 1 0 /\n"
SWFN = "SWFN\n0.2 0 0.6\n0.35 0.04 0.25\n0.55 0.2 0.1\n1 1 0 /\n"
SGFN = "SGFN\n0 0 0\n0.2 0.03 0\n0.5 0.35 0\n0.8 0.9 0 /\n"
SOF2 = "SOF2\n0 0\n0.2 0\n0.45 0.15\n0.65 0.5\n0.8 0.9 /\n"
SGWFN = "SGWFN\n0 0 1 0\n0.2 0.03 0.5 0.05\n0.5 0.35 0.1 0.2\n0.8 0.9 0 0.6 /\n"

PRODUCE = "WCONPROD\nP OPEN BHP 5* 170 /\n/\n"
INJECT_WATER = "WCONINJE\nI WATER OPEN RATE 150 1* 300 /\n/\n"
INJECT_GAS = "WCONINJE\nI GAS OPEN RATE 30000 1* 350 /\n/\n"
STEPS = "TSTEP\n2 8 20 30 /\n"

PARTS = {
    "units": "METRIC",
    "runspec": "OIL\nWATER\n",
    "grid": "",
    "rock": "ROCK\n200 5e-5 /\n",
    "props": WATER + DEAD_OIL + SWOF,
    "solution": "EQUIL\n2000 200 2022 0 1990 0 /\n",
    "crossflow": "YES",
    "completions": "COMPDAT\n'*' 2* 1 3 OPEN 2* 0.2 /\n/\n",
    "schedule": PRODUCE + INJECT_WATER + STEPS + STEPS,
}
BLACK_OIL = {
    "runspec": "OIL\nWATER\nGAS\nDISGAS\n",
    "props": WATER + LIVE_OIL + DRY_GAS + SWOF + SGOF,
    "solution": "EQUIL\n2000 200 2022 0 1990 0 1 /\nRSVD\n1990 100\n2100 100 /\n",
}

TEXT = """RUNSPEC
DIMENS
5 4 3 /
{runspec}{units}
START
1 JAN 2020 /
WELLDIMS
6 6 4 6 /
UNIFOUT
GRID
DXV
30 60 40 50 30 /
DYV
40 30 50 40 /
DZ
20*6 20*10 20*8 /
TOPS
20*2000 /
PORO
60*0.2 /
PERMX
60*100 /
PERMY
60*70 /
PERMZ
60*10 /
{grid}PROPS
DENSITY
850 1020 0.9 /
{rock}{props}SOLUTION
{solution}SUMMARY
SCHEDULE
WELSPECS
P G 5 4 1950 {preferred} 3* {crossflow} /
I G 1 1 1* WATER 3* {crossflow} /
/
{completions}{schedule}END
"""


def write_deck(folder, **parts):
    parts = PARTS | parts
    path = folder / "SMALL.DATA"
    path.write_text(TEXT.format(preferred="OIL" if "OIL\n" in parts["runspec"] else "GAS", **parts))
    return path


def observe(deck, keys, days, parameters=None, **settings):
    """A model of each key on each day. The observed values do not matter here."""
    keys, days = np.meshgrid(keys.split(), days)
    data = mpshm.Observations(
        np.ones(keys.size), 1.0, keys=keys.ravel().tolist(), days=days.ravel()
    )
    return mpshm.forward_model(
        "flow", deck=deck, observations=data, parameters=parameters, **settings
    )


def rock(seed=0):
    noise = np.random.default_rng(seed).standard_normal((2, *SHAPE))
    return {"permx": 100 * np.exp(0.6 * noise[0]), "poro": 0.2 * np.exp(0.1 * noise[1])}


def errors_by_key(model, properties, response, step=0.001):
    """Each key's relative error of the Jacobian against central differences, in one direction."""
    rng = np.random.default_rng(1)
    shift = {n: step * x * (0.5 + rng.standard_normal(x.shape)) for n, x in properties.items()}
    ahead, behind = (
        model.simulate({name: x + sign * shift[name] for name, x in properties.items()}).values
        for sign in (1, -1)
    )
    change = (ahead - behind) / 2
    predicted = sum(np.tensordot(rows, shift[n], 3) for n, rows in response.jacobian().items())
    keys = np.array(model.observations.keys)
    return {
        str(key): np.linalg.norm((predicted - change)[keys == key])
        / np.linalg.norm(change[keys == key])
        for key in np.unique(keys)
    }


def assert_exact(model, properties, tolerance=0.01, step=0.001):
    """The equations hold at Flow's states, and the Jacobian predicts Flow's differences."""
    response = model.simulate(properties)
    balance = measure(response.run)
    assert balance.residual < 1e-3
    assert not [name for control in CONTROLS for name in balance.off_target(control)]
    errors = errors_by_key(model, properties, response, step)
    assert not {key: error for key, error in errors.items() if not error < tolerance}
    return balance


def assert_option_is_exact(folder, parts, keys, step=0.0004):
    model = observe(write_deck(folder, **parts), keys, [10, 30, 60, 90, 120])
    return assert_exact(model, rock(), tolerance=0.03, step=step)
