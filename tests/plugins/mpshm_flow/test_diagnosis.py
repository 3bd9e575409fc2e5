"""Decks beyond the adjoint's reach still run, and are told apart from those within it."""

from pathlib import Path

import numpy as np
import pytest

from mpshm_flow import coverage
from tests.plugins.mpshm_flow import small_decks as small
from tests.plugins.mpshm_flow.small_decks import INJECT_WATER, STEPS, observe, rock, write_deck

OIL_WATER = small.PARTS
VFP = "VFPPROD\n1 1950 LIQ WCT GOR THP ' ' METRIC BHP /\n10 2000 /\n10 50 /\n0 /\n0 /\n0 /\n"
VFP += "1 1 1 1 150 230 /\n2 1 1 1 190 270 /\n"

BEYOND = {
    "AQUFETP": {
        "runspec": "OIL\nWATER\nAQUDIMS\n4* 1 20 /\n",
        "solution": OIL_WATER["solution"]
        + "AQUFETP\n1 2020 210 1e8 1e-4 5 1 /\n/\nAQUANCON\n1 1 1 1 4 3 3 I- /\n/\n",
    },
    "ENDSCALE": {
        "runspec": "OIL\nWATER\nENDSCALE\n/\n",
        "props": OIL_WATER["props"] + "SOWCR\n60*0.35 /\n",
    },
    "SATOPTS HYSTER": {
        "runspec": "OIL\nWATER\nSATOPTS\nHYSTER /\n",
        "props": OIL_WATER["props"] + "EHYSTR\n0.1 0 2* KR /\nREGIONS\nIMBNUM\n60*1 /\n",
    },
    "GCONPROD": {"schedule": "GCONPROD\nG ORAT 20 3* RATE /\n/\n" + OIL_WATER["schedule"]},
    "VFPPROD": {
        "schedule": VFP + "WCONPROD\nP OPEN THP 5* 50 20 1 /\n/\n" + INJECT_WATER + STEPS * 2
    },
}


def diagnosed(deck, keys="WOPR:P WBHP:I"):
    model = observe(deck, keys, [60])
    response = model.simulate(rock())
    return response, " ".join(model.diagnose(rock(), response))


@pytest.mark.parametrize("keyword", BEYOND)
def test_the_responsible_keyword_is_named(tmp_path, keyword):
    response, text = diagnosed(write_deck(tmp_path, **BEYOND[keyword]))
    assert f"({keyword})" in text
    assert ("physics that the adjoint lacks" in text) == (keyword in ("AQUFETP", "ENDSCALE"))
    gradient = response.pullback(np.ones(2))["permx"]
    assert np.isfinite(gradient).all() and gradient.any()


def test_a_key_with_no_derivative_is_named(tmp_path):
    response, text = diagnosed(write_deck(tmp_path), "WOPR:P WVPR:P")
    assert "has the flow equations that Flow solved" in text
    assert "does not differentiate WVPR" in text
    assert response.jacobian()["permx"].any(axis=(1, 2, 3)).tolist() == [True, False]


def test_with_no_adjoint_at_all_the_solver_gets_plain_runs(tmp_path):
    response, text = diagnosed(write_deck(tmp_path), "WVPR:P")
    assert response.pullback is None and response.values[0] > 0
    assert "There is no adjoint" in text


def test_the_page_lists_every_keyword_that_is_named():
    page = (Path(__file__).parents[3] / "docs" / "flow.md").read_text()
    groups = [*coverage.LEFT_OUT.values(), coverage.GROUP_CONTROL, coverage.TUBING_CONTROL]
    assert [keyword for keyword in " ".join(groups).split() if keyword not in page] == []
