"""Cases with continuous properties and parameters, as users write them."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtri

import mpshm
from mpshm.formats.grdecl import read_grdecl, write_grdecl
from mpshm.priors.probability import log_prior
from tests.deck.decks import PARTS, write_deck
from tests.linear import PARAMETERS, SHAPE, Blocks, around_rock, log_fields
from tests.study.fakes import FACIES, run

FORMAT_2 = Path(__file__).with_name("format_2")


class Gain(mpshm.ForwardModel):
    """Its only uncertainty lies in its settings."""

    name = "gain"

    class Settings(mpshm.Settings):
        gain: float
        label: str = ""
        observed: float = 6

    def __init__(self, settings, context):
        super().__init__(settings, context)
        self.observations = mpshm.Observations([settings.observed] * 3, 0.05)

    def simulate(self, properties):
        return mpshm.Response(np.full(3, 2 * self.settings.gain))

    def export(self, properties, folder):
        (folder / "label.txt").write_text(self.settings.label)


def gain_case(parameters, **settings):
    return mpshm.Case(
        parameters=parameters,
        grid={"shape": [1, 1]},
        data={"model": "gain"} | settings,
        solver={"method": "rml"},
    )


def test_realizations_in_files_are_taken_in_their_natural_order(tmp_path):
    permx = np.exp(log_fields(11, 1)).round()
    for number, values in enumerate(permx, 1):
        write_grdecl(tmp_path / f"PERM{number}.INC", "PERMX", values)
    tables = {"prior": {"ensemble": "PERM*.INC"}, "data": Blocks(), "folder": tmp_path}
    result = run(mpshm.Case(**tables, solver={"members": 3}), tmp_path / "out")
    starts = [member.start_properties["permx"] for member in result.members]
    assert np.array(starts) == pytest.approx(permx[:3])
    exported = read_grdecl(result.best.folder / "PERMX.GRDECL", SHAPE)
    assert np.array_equal(exported, result.best.properties["permx"])
    with pytest.raises(mpshm.InputError, match="has no facies"):
        assert result.best.facies
    write_grdecl(tmp_path / "PERM7.INC", "PERMX", permx[0])
    with pytest.raises(mpshm.InputError, match=r"Changed: the file PERM7\.INC"):
        run(mpshm.Case(**tables, solver={"members": 3}), tmp_path / "out")


def test_a_deck_with_parameters_alone_keeps_its_rock_and_finds_them(tmp_path):
    rock = PARTS["rock"] + "EQUALS\nMULTX <SEAL> 2 2 1 3 1 2 /\n/\n"
    deck = write_deck(tmp_path / "deck", rock=rock)
    keys, days = ["FOPR"] * 3, [10, 20, 30]
    data = {"deck": deck, "observations": mpshm.Observations([1] * 3, 1, keys=keys, days=days)}
    rates = mpshm.forward_model("flow", parameters={"SEAL": 0.02}, **data).evaluate({}).values
    rows = "".join(
        f"FOPR,{day},{rate},{0.02 * rate}\n" for day, rate in zip(days, rates, strict=True)
    )
    (tmp_path / "rates.csv").write_text(f"key,days,value,error\n{rows}")
    (tmp_path / "case.toml").write_text(
        '[parameters]\nSEAL = { distribution = "loguniform", low = 0.001, high = 1 }\n'
        '[[data]]\nmodel = "flow"\ndeck = "deck/SMALL.DATA"\nobservations = "rates.csv"\n'
    )
    result = run(mpshm.load_case(tmp_path, solver={"proxy": False}), tmp_path / "out")
    stored = json.loads((tmp_path / "out/result.json").read_text())
    (member,) = stored["members"]
    assert (stored["method"], stored["format"], member["status"]) == ("rml", 2, "matched")
    assert member["parameters"]["SEAL"] == pytest.approx(0.02, rel=0.15)
    exported = mpshm.deck.read_deck(result.best.folder / "SMALL.DATA")
    assert np.all(exported.properties["permx"] == 100)
    line = f"SEAL {member['parameters']['SEAL']!r}"
    assert (result.best.folder / "parameters.txt").read_text() == f"{line}\n"
    assert line.replace("SEAL", "MULTX") in (result.best.folder / "SMALL.DATA").read_text()


def test_a_placeholder_in_a_plugins_settings_is_matched(plugins, tmp_path):
    mpshm.register(Gain)
    case = gain_case({"G": "UNIFORM 1 5", "N": 7}, gain="<G>", label="<N> times <G>, not <this>")
    member = run(case, tmp_path).best
    assert member.parameters == pytest.approx({"G": 3, "N": 7}, abs=0.05)
    label = (member.folder / "label.txt").read_text()
    assert label == f"7 times {member.parameters['G']!r}, not <this>"


def test_check_names_a_parameter_that_no_datum_feels(plugins):
    mpshm.register(Gain)
    case = gain_case({"G": "UNIFORM 1 5", "L": "NORMAL 0 1"}, gain="<G>", label="n<L>")
    text = "\n".join(case.check())
    assert "Parameter G: uniform, median 3, 90% from 1.19" in text
    assert "No observation feels L here" in text


def test_check_tests_the_sensitivities_that_a_model_gives():
    class Wrong(Blocks):
        def values(self, inputs):
            return super().values(inputs | {"A": 2 * inputs["A"]})

    for model, verdict in ((Blocks("AB"), "good"), (Wrong("AB"), "poor")):
        lines = mpshm.Case(parameters=PARAMETERS, prior=around_rock(), data=model).check()
        assert verdict in next(line for line in lines if "sensitivities to A, B" in line)


def test_a_parameter_may_not_move_the_observations(plugins, tmp_path):
    mpshm.register(Gain)
    with pytest.raises(mpshm.InputError, match="the observations or their errors change"):
        run(gain_case({"G": "UNIFORM 1 5"}, gain=1, observed="<G>"), tmp_path)


def test_erts_file_gives_priors_and_entries_replace_them(tmp_path):
    (tmp_path / "priors.txt").write_text("A UNIFORM 0 1\nB NORMAL 5 1\nELSEWHERE RAW\n")
    for given, median in (("priors.txt", 5), ({"file": "priors.txt", "B": "NORMAL 9 1"}, 9)):
        case = mpshm.Case(parameters=given, data=Blocks("AB"), folder=tmp_path)
        assert case.problem().unknowns.inputs(np.zeros(2)) == {"A": 0.5, "B": median}
        assert "holds ELSEWHERE" in case.notes[0]


def test_with_facies_the_log_prior_holds_that_of_the_parameters(tmp_path):
    priors = {"A": "LOGUNIF 0.1 10", "B": "NORMAL 2 0.5"}
    case = mpshm.Case(facies=FACIES, parameters=priors, data=Blocks("AB"))
    member = case.realize(tmp_path / "drawn", workers=1, progress=False, report=False).best
    a, b = member.parameters.values()
    scores = np.array([ndtri((np.log10(a) + 1) / 2), (b - 2) / 0.5])
    of_facies = log_prior(case.geology, member.facies)
    assert member.log_prior - of_facies == pytest.approx(-scores @ scores / 2, rel=1e-4)


def test_realize_draws_fields_and_parameters(tmp_path):
    case = mpshm.Case(
        parameters=PARAMETERS, prior=around_rock(), data=Blocks("AB"), solver={"members": 2}
    )
    drawn = case.realize(tmp_path / "drawn", workers=1, progress=False).members[1]
    matched = run(case, tmp_path / "matched").members[1]
    assert drawn.parameters == matched.start_parameters
    assert drawn.properties["permx"] == pytest.approx(matched.start_properties["permx"])


@pytest.mark.parametrize(
    ("tables", "offers", "method"),
    [
        ({"prior": around_rock()}, "jacobian", "rml"),
        ({"prior": around_rock()}, None, "es_mda"),
        ({"facies": FACIES}, "jacobian", "linearised"),
        ({"facies": FACIES}, None, "linearised"),
        ({"facies": FACIES, "fields": {"properties": "poro"}}, "jacobian", "linearised"),
        ({"facies": FACIES, "fields": {"properties": "poro"}}, None, "es_mda"),
        ({"facies": FACIES, "solver": {"members": 20}}, None, "es_mda"),
        ({"facies": FACIES, "solver": {"members": 20, "effort": 2}}, None, "linearised"),
    ],
)
def test_a_case_gets_the_method_that_suits_it(tables, offers, method):
    assert mpshm.Case(data=Blocks(offers=offers), **tables)._plan.job.method.name == method


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({}, "nothing is uncertain"),
        ({"parameters": {"C": 1}}, "no deck or setting holds <C>"),
        ({"parameters": {"<C>": 1}}, "with no < or >"),
        ({"parameters": {"C": [0, 1]}}, "as in ERT"),
        ({"prior": {"training_image": np.eye(3)}}, "there are no facies"),
        ({"prior": {"ensemble": "none*.INC"}}, r"none\*\.INC"),
        ({"prior": {"properties": {"vp": {"value": 3000}}}}, "No forward model reads vp"),
        ({"prior": around_rock(), "fields": around_rock()}, "Each property has one source"),
        ({"prior": around_rock(), "facies": FACIES}, r"Move it to a \[\[fields\]\] table"),
        ({"fields": {"prior": "varigram"}}, "Did you mean 'variogram'"),
        ({"prior": around_rock(), "solver": {"method": "thesis"}}, "matches facies alone"),
        ({"prior": around_rock(), "solver": {"ensemble_size": 9}}, "'rml' has none"),
        ({"prior": around_rock(), "solver": {"start": "."}}, "start gives facies"),
        ({"prior": around_rock(), "reference": np.eye(3)}, "reference scores facies"),
        ({"facies": FACIES, "solver": {"method": "rml"}}, "comes from facies"),
    ],
)
def test_bad_input_names_its_cause(tables, message):
    with pytest.raises(mpshm.InputError, match=message):
        mpshm.Case(data=Blocks(), **tables)


def test_a_run_stored_in_format_2_opens():
    """Never write this fixture again: it stands for the runs that users keep."""
    result, model = mpshm.load_result(FORMAT_2), Blocks("AB")
    stored = json.loads((FORMAT_2 / "result.json").read_text())
    assert (stored["format"], result.has_facies, result.fields) == (2, False, ("permx",))
    for member, entry in zip(result.members, stored["members"], strict=True):
        assert member.to_json().items() >= entry.items()
        inputs = member.properties | member.parameters
        assert member.fits[0].values == pytest.approx(model.values(inputs))
        start = model.values(member.start_properties | member.start_parameters)
        assert member.start_curves["FOPT"].values[-1] == pytest.approx(9 + start[0])
