import numpy as np
import pytest

from tests.plugins.mpshm_streamline import floods

FAMILY_TWO = """SWFN
0.2 0 0.3
0.4 0.1 0.1
0.6 0.3 0.03
0.8 0.6 0.01
1.0 1.0 0 /
SOF2
0.0 0
0.2 0
0.45 0.2
0.8 1 /
"""
DECKS = {
    "faulted, with switching wells": floods.FAULTED,
    "history wells": floods.deck_text(floods.HISTORY_WELLS),
    "field units": floods.deck_text(
        floods.PRESSURE_WELLS.replace("230", "260").replace("180", "140"), runspec="FIELD"
    ),
    "transition zone": floods.deck_text(tables=FAMILY_TWO, contact=2016),
}


@pytest.mark.parametrize("name", DECKS)
def test_every_key_follows_flow(tmp_path, name):
    pytest.importorskip("opm.simulators")
    properties = {"permx": floods.permeability(3), "poro": np.full(floods.SHAPE, 0.23)}
    ours, flows = (
        floods.by_key(model, model.evaluate(properties).values)
        for model in (floods.build(tmp_path, DECKS[name], kind) for kind in ("streamline", "flow"))
    )
    errors = floods.errors(ours, flows)
    for key, error in errors.items():
        # With every well on a rate, the level of pressure sums up small errors in voidage: here
        # it ends 16 bar low, which is 0.06% of the water injected, over the compressibility.
        assert error < (0.25 if "BHP" in key and name == "history wells" else 0.15), key
    assert np.median(list(errors.values())) < 0.03, errors


def test_changes_follow_flows(tmp_path):
    pytest.importorskip("opm.simulators")
    keys = ("WOPR:P1", "WOPR:P2", "WWPR:P1", "WWPR:P2", "WWIR:I1", "WWIR:I2")
    proxy, flow = (floods.build(tmp_path, name=name, keys=keys) for name in ("streamline", "flow"))
    permx = floods.permeability()
    push = 0.1 * np.sin(np.indices(floods.SHAPE).sum(axis=0) / 2)
    up, down = (flow.evaluate({"permx": permx * np.exp(s * push)}).values for s in (1, -1))
    predicted = np.tensordot(proxy.simulate({"permx": permx}).jacobian()["permx"], permx * push, 3)
    assert np.linalg.norm(predicted - (up - down) / 2) < 0.1 * np.linalg.norm(predicted)
