"""Decks beyond the adjoint's reach still run, and are told apart from those within it."""

import fnmatch
import re
from pathlib import Path

import numpy as np
import pytest

from mpshm.deck import OPTIONS
from mpshm_flow import coverage
from tests.plugins.mpshm_flow import small_decks as small
from tests.plugins.mpshm_flow.small_decks import INJECT_WATER, STEPS, observe, rock, write_deck

OIL_WATER = small.PARTS
TWO_TABLES = small.SWOF + "0.2 0 0.9 0.3\n0.5 0.3 0.05 0\n0.6 0.5 0 0\n1 1 0 0 /\n"
SHARED = "WELSPECS\nQ G 5 1 1* OIL /\n/\nCOMPDAT\nQ 2* 1 3 OPEN 2* 0.2 /\n/\n"
SHARED += (
    "GCONPROD\nG ORAT 40 3* RATE /\n/\nWCONPROD\nP OPEN GRUP 5* 100 /\nQ OPEN GRUP 5* 100 /\n/\n"
)

# What is named, the deck's parts, and whether the cells' residual shows it.
BEYOND = {
    "SOURCE": ({"schedule": "SOURCE\n3 2 2 WATER 5e4 /\n/\n" + OIL_WATER["schedule"]}, True),
    "EHYSTR 4": (
        {
            "runspec": "OIL\nWATER\nTABDIMS\n2 /\nSATOPTS\nHYSTER /\n",
            "props": f"{small.WATER}{small.DEAD_OIL}{TWO_TABLES}EHYSTR\n0.1 4 /\n"
            "REGIONS\nIMBNUM\n60*2 /\n",
        },
        True,
    ),
    "GUIDERAT": (
        {"schedule": f"GUIDERAT\n500 OIL 1 0 1 2 /\n{SHARED}{INJECT_WATER}{STEPS * 2}"},
        False,
    ),
    "0.9 against water but 0.8 against gas": (
        small.BLACK_OIL | {"props": small.BLACK_OIL["props"].replace("0 0 0.9 0", "0 0 0.8 0")},
        False,
    ),
    "WTEMP": ({"schedule": OIL_WATER["schedule"] + "WTEMP\nI 20 /\n/\n"}, False),
}


def diagnosed(deck, keys="WOPR:P WBHP:I"):
    model = observe(deck, keys, [60])
    response = model.simulate(rock())
    return response, " ".join(model.diagnose(rock(), response))


@pytest.mark.parametrize("keyword", BEYOND)
def test_the_responsible_keyword_is_named(tmp_path, keyword):
    parts, unbalanced = BEYOND[keyword]
    response, text = diagnosed(write_deck(tmp_path, **parts))
    assert keyword in text
    assert ("physics that the adjoint lacks" in text) == unbalanced
    gradient = response.pullback(np.ones(2))["permx"]
    assert np.isfinite(gradient).all() and gradient.any()


def test_a_key_with_no_derivative_is_named(tmp_path):
    response, text = diagnosed(write_deck(tmp_path), "WOPR:P WVPR:P")
    assert "has the flow equations that Flow solved" in text
    assert "does not differentiate WVPR" in text
    assert "does not know" not in text and "leaves out" not in text
    assert response.jacobian()["permx"].any(axis=(1, 2, 3)).tolist() == [True, False]


def test_with_no_adjoint_at_all_the_solver_gets_plain_runs(tmp_path):
    response, text = diagnosed(write_deck(tmp_path), "WVPR:P")
    assert response.pullback is None and response.values[0] > 0
    assert "There is no adjoint" in text


def test_the_page_lists_every_keyword_that_is_named():
    page = (Path(__file__).parents[3] / "docs" / "flow.md").read_text()
    left_out = [OPTIONS[option] for option in (*coverage.IN_CELLS, *coverage.ELSEWHERE)]
    words = set(re.findall(r"[A-Z][A-Z0-9-]*", page))
    patterns = " ".join([coverage.COVERED, *left_out]).split()
    assert [pattern for pattern in patterns if not fnmatch.filter(words, pattern)] == []
