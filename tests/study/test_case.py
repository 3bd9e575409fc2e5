import numpy as np
import pytest

import mpshm
from tests.study.fakes import FACIES, SHAPE, TRUTH, RowMeans, make_case, rows, run


class WithDeck(RowMeans):
    name = "with_deck"

    class Settings(RowMeans.Settings):
        deck: str = "A.DATA"

    def __init__(self, settings, context):
        super().__init__(settings, context)
        self.grid = mpshm.Grid(SHAPE, active=np.arange(30).reshape(SHAPE) > 0)


class Quick(RowMeans):
    name = "quick"
    proxy_for = ("rows",)

    def __init__(self, settings, context):
        if settings.error > 1:
            raise mpshm.UnsupportedError("It cannot do gas.")
        super().__init__(settings, context)

    def simulate(self, properties):
        return mpshm.Response(1.05 * super().simulate(properties).values)


def test_facies_and_models_may_be_objects():
    facies = [mpshm.Facies(name, t["code"], {"permx": t["permx"]}) for name, t in FACIES.items()]
    model = rows()
    case = make_case(facies=facies, data=[model, {"model": rows(), "weight": 3}])
    assert case.terms[0].model is model
    assert case.problem().likelihood.weights.tolist() == [1, 3]


def test_the_decks_grid_reaches_a_model_listed_before_it(plugins):
    mpshm.register(WithDeck)
    case = make_case(data=[{"model": "rows"}, {"model": "with_deck"}])
    assert case.terms[0].model.grid is case.terms[1].model.grid is case.geology.grid
    assert case.geology.grid.active.sum() == 29


def test_a_faulty_model_is_named(plugins):
    class Buggy(RowMeans):
        def __init__(self, settings, context):
            raise KeyError("depth")

    mpshm.register(Buggy)
    with pytest.raises(KeyError, match="Raised by model 'rows' of plugin Buggy"):
        make_case(data={"model": "rows"})
    model = rows()
    del model.observations
    with pytest.raises(mpshm.InputError, match="RowMeans has no observations"):
        make_case(data=model)


def test_grids_that_differ_are_refused():
    with pytest.raises(mpshm.InputError, match=r"number 2: model 'rows' has a 6x4x1 grid"):
        make_case(data=[rows(), rows(shape=(6, 4))])
    with pytest.raises(mpshm.InputError, match=r"\[grid\] is 6x4x1, but the deck's grid is 6x5x1"):
        make_case(data=[rows(WithDeck)], grid={"shape": [6, 4]})


def test_hard_data_are_joined_from_points_logs_and_arrays(tmp_path):
    (tmp_path / "wells.csv").write_text("i,j,facies\n2,3,sand\n")
    (tmp_path / "well.las").write_text(
        "~Version\nVERS. 2.0 :\nWRAP. NO :\n~Well\nNULL. -999.25 :\n"
        "~Curve\nDEPT.M :\nZONE. :\n~ASCII\n0.25 1\n0.75 1\n"
    )
    known = np.full((6, 5), -1)
    known[4, 0] = 0
    log = {"file": tmp_path / "well.las", "variable": "ZONE", "column": [6, 4]}
    hard = make_case(prior={"hard_data": [tmp_path / "wells.csv", known, log]}).geology.hard
    assert {tuple(c): hard[tuple(c)] for c in np.argwhere(hard >= 0).tolist()} == {
        (1, 2, 0): 1,
        (4, 0, 0): 0,
        (5, 3, 0): 1,
    }
    known[1, 2] = 0
    with pytest.raises(mpshm.InputError, match=r"another facies in cell \(2, 3, 1\)"):
        make_case(prior={"hard_data": [tmp_path / "wells.csv", known]})


def test_soft_data_for_one_facies_leave_the_rest_to_the_others():
    sand = np.full((6, 5), 0.8)
    sand[0, 0] = np.nan
    geology = make_case(prior={"soft_data": {"sand": sand}}).geology
    assert geology.soft[:, 1, 1, 0] == pytest.approx([0.2, 0.8])
    assert geology.soft[:, 0, 0, 0] == pytest.approx(geology.proportions())
    stacked = make_case(prior={"soft_data": np.stack([1 - sand, sand])}).geology
    assert np.array_equal(stacked.soft, geology.soft)
    with pytest.raises(mpshm.InputError, match="must lie from 0 to 1"):
        make_case(prior={"soft_data": {"sand": 100 * sand}})


def test_a_proxy_is_used_by_default_and_a_refusal_is_told(plugins):
    mpshm.register(Quick)
    assert make_case(proxy=None).terms[0].proxy.name == "quick"
    assert make_case(proxy=False).terms[0].proxy is None
    refused = make_case(data=[rows(error=2)], proxy=None)
    assert refused.terms[0].proxy is None
    assert refused.notes == ["No proxy stands in for 'rows'. It cannot do gas."]
    with pytest.raises(mpshm.InputError, match="cannot do gas"):
        make_case(data=[rows(error=2)], proxy=True)


def test_a_finished_run_starts_another_with_its_best_members(tmp_path):
    first = run(make_case(members=3), tmp_path / "first")
    second = run(make_case(members=4, start=str(first.folder)), tmp_path / "second")
    starts = [member.facies for member in (*first.ranked, first.ranked[0])]
    assert np.array_equal([member.start for member in second.members], starts)


def test_a_start_yields_to_hard_data():
    known = np.full(SHAPE, -1)
    known[0, 0] = 1 - TRUTH[0, 0]
    start = make_case(prior={"hard_data": known}, start=TRUTH).problem().start
    assert np.argwhere(start != TRUTH).tolist() == [[0, 0, 0]]


def test_realize_needs_no_data_and_varies_properties_within_facies(tmp_path):
    facies = FACIES | {"sand": {"code": 1, "permx": {"mean": 1000, "sd": 0.5}}}
    case = make_case(
        prior={"training_image": (), "template": None, "variogram": {"ranges": [3, 3]}},
        facies=facies,
        data=[],
        grid={"shape": SHAPE},
        members=2,
    )
    with pytest.raises(mpshm.InputError, match=r"no \[\[data\]\] table"):
        run(case, tmp_path / "out")
    result = case.realize(
        tmp_path / "out", simulator="truncated_gaussian", workers=1, progress=False, report=False
    )
    assert [(m.status, m.data_misfit) for m in result.members] == [("prior", None)] * 2
    assert result.diversity() > 0
    permx, sand = result.best.properties["permx"], result.best.facies == 1
    assert np.all(permx[~sand] == 10)
    assert 0.1 < np.log(permx[sand]).std() < 1


def test_a_proxy_that_saves_no_time_is_used_only_on_request(plugins, monkeypatch):
    mpshm.register(Quick)
    monkeypatch.setattr(Quick, "relative_cost", 1.5)
    without = make_case(proxy=None)
    assert without.terms[0].proxy is None
    assert "about 150% of the model's own" in without.notes[0]
    assert make_case(proxy=True).terms[0].proxy.name == "quick"


def test_check_measures_the_gradient_and_the_proxy(plugins):
    mpshm.register(Quick)
    case = make_case(proxy=None, members=2)
    text = "\n".join(case.check())
    assert "off central differences: good" in text
    assert "Proxy 'quick' applies: its values are 5.0% off" in text
    assert "at 6 runs a member" in text
    assert case.terms[0].model.memory == {}


def test_check_does_not_blame_the_gradient_for_a_kink_nearby():
    class Kinked(RowMeans):
        def simulate(self, properties):
            logs = np.log10(properties["permx"])
            held = np.clip(logs, logs.round() - 0.0025, logs.round() + 0.0025)
            return super().simulate({"permx": 10**held})

    text = "\n".join(make_case(data=[rows(Kinked)]).check())
    assert "central differences: good. The data have kinks" in text


def test_check_tells_a_wrong_gradient_and_a_missing_one():
    class Backwards(RowMeans):
        def simulate(self, properties):
            right = super().simulate(properties)
            return mpshm.Response(right.values, lambda weights: right.pullback(-weights))

        def diagnose(self, properties, response):
            return ["Gravity is ignored."]

    text = "\n".join(make_case(data=[rows(Backwards), rows(Quick)]).check())
    assert "central differences: poor" in text
    assert "kinks" not in text
    assert "Gravity is ignored." in text
    assert "It gives no gradient" in text
