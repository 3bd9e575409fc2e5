import pytest

from mpshm import InputError
from mpshm.formats.ert_priors import ert_prior, read_ert_priors
from mpshm.model.notes import collected_notes


@pytest.fixture
def read(tmp_path):
    def priors(text):
        (tmp_path / "priors.txt").write_text(text)
        return read_ert_priors(tmp_path / "priors.txt")

    return priors


def test_every_continuous_distribution(read):
    with collected_notes() as notes:
        priors = read(
            "-- faults\nSEAL\tLOGUNIF 1e-3 1 -- across\n\nOwc normal 2010 3\nK LOGNORMAL -1 0.5\n"
            "A TRUNCATED_NORMAL 1 2 0 5\nB UNIFORM -2 -1--low\nC TRIANGULAR 1 1 4\nD CONST 7\n"
            "# old\nE RAW\nF ERRF 1 2 -0.5 3\nG NORMAL 4 0\n"
        )
    assert priors == {
        "SEAL": {"distribution": "loguniform", "low": 0.001, "high": 1},
        "Owc": {"distribution": "normal", "mean": 2010, "sd": 3},
        "K": {"distribution": "lognormal", "mean": -1, "sd": 0.5},
        "A": {"distribution": "truncated_normal", "mean": 1, "sd": 2, "low": 0, "high": 5},
        "B": {"distribution": "uniform", "low": -2, "high": -1},
        "C": {"distribution": "triangular", "low": 1, "mode": 1, "high": 4},
        "D": {"distribution": "constant", "value": 7},
        "E": {"distribution": "normal", "mean": 0, "sd": 1},
        "F": {"distribution": "error_function", "low": 1, "high": 2, "skewness": -0.5, "width": 3},
        "G": {"distribution": "constant", "value": 4},
    }
    assert len(notes) == 1 and "TRUNCATED_NORMAL" in notes[0]
    assert ert_prior("LOGUNIF 0.001 1", "SEAL") == priors["SEAL"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("X DUNIF 3 0 1", "only a few values.*Use UNIFORM"),
        ("X DERRF 3 0 1 0 1", "only a few values.*Use ERRF"),
        ("X LOGUNIFORM 1 2", "Choose from: .*LOGUNIF"),
        ("X NORMAL 1", "takes the numbers mean, sd, but has 1"),
        ("X RAW 1", "takes no numbers"),
        ("X NORMAL 1,5 2", "'1,5' is not a number"),
        ("X NORMAL 1e999 2", "'1e999' is not a number"),
        ("X NORMAL 1 -2", "sd above zero"),
        ("X LOGUNIF 0 1", "low above zero"),
        ("X UNIFORM 2 1", "low below high"),
        ("X TRIANGULAR 1 5 4", "mode between"),
        ("X ERRF 0 1 0 0", "width above zero"),
        ("X 0.5", "is no prior"),
        ("A RAW", "A is given twice"),
    ],
)
def test_a_bad_prior_is_refused_with_its_line(read, line, message):
    with pytest.raises(InputError, match=f"priors.txt, line 2: .*{message}"):
        read(f"A RAW\n{line}\n")


def test_a_file_of_comments_is_refused(read):
    with pytest.raises(InputError, match="holds no prior"):
        read("-- nothing\n")
