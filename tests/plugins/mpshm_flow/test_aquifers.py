"""Each kind of aquifer is the only thing that holds up the pressure."""

import pytest

from tests.plugins.mpshm_flow import small_decks
from tests.plugins.mpshm_flow.small_decks import BLACK_OIL, PARTS, PRODUCE, STEPS, observe
from tests.plugins.mpshm_flow.small_decks import assert_option_is_exact as assert_exact

DIMENSIONS = "AQUDIMS\n3 20 2 10 3 40 /\n"
EQUIL = PARTS["solution"]
FLANK = "AQUANCON\n1 1 1 1 4 2 3 I- /\n1 1 1 1 1 3 3 I- 500 2 /\n/\n"
DEPLETION = {"runspec": PARTS["runspec"] + DIMENSIONS, "schedule": PRODUCE + STEPS * 2}

CASES = {
    "Carter-Tracy, two of them": BLACK_OIL
    | {
        "runspec": BLACK_OIL["runspec"] + DIMENSIONS,
        "props": BLACK_OIL["props"] + "AQUTAB\n0.01 0.1\n1 0.8\n10 2\n100 9 /\n",
        "solution": BLACK_OIL["solution"]
        + "AQUCT\n1 2020 1* 20 0.2 1e-4 500 20 90 1 1 /\n3 2000 205 9 0.2 1e-4 700 9 60 1 2 /\n/\n"
        + FLANK
        + "AQUANCON\n3 3 5 1 2 3 3 K+ /\n/\n",
    },
    "Fetkovich": {"solution": EQUIL + "AQUFETP\n1 2020 210 5e6 1e-4 8 1 /\n/\n" + FLANK},
    "constant flux, changed in the schedule": {
        "solution": EQUIL + "AQUFLUX\n1 0.03 /\n/\n" + FLANK,
        "schedule": PRODUCE + STEPS + "AQUFLUX\n1 0.06 /\n/\n" + STEPS,
    },
    "numerical": {
        "grid": "AQUNUM\n1 3 1 3 2e3 900 0.2 100 2030 /\n1 4 1 3 3e4 2000 0.2 50 2040 /\n/\n"
        "AQUCON\n1 1 1 1 4 2 3 I- /\n1 2 4 3 4 3 3 K+ 0.5 1 /\n/\n",
    },
}


@pytest.mark.parametrize("case", CASES)
def test_aquifers(tmp_path, case):
    assert_exact(tmp_path, DEPLETION | CASES[case], "WOPR:P WWPR:P BPR:1,2,2 FPR")


def test_punq_s3(public_data):
    deck = public_data / "punq-s3" / "PUNQ.DATA"
    model = observe(deck, "WBHP:PRO-1 WBHP:PRO-11 WBHP:PRO-12", [91, 182])
    rock = {name: model.own_properties[name] for name in ("permx", "poro")}
    assert small_decks.assert_exact(model, rock, step=0.003).residual < 1e-4
