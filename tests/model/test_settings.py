import pytest

from mpshm import InputError, InputFile, Settings, Variogram
from mpshm.model.settings import files_named


class Survey(Settings):
    picks: InputFile | list[InputFile]
    variogram: Variogram | None = None


def test_files_are_relative_to_the_folder_and_are_listed(tmp_path):
    (tmp_path / "a.csv").touch()
    assert files_named(Survey.from_table({"picks": ["a.csv"]}, "x", tmp_path)) == [
        tmp_path / "a.csv"
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "'picks' is missing"),
        ({"pick": "a.csv"}, "unknown key 'pick'. Did you mean 'picks'"),
        ({"picks": "b.csv"}, "picks: there is no file .*b.csv"),
        ({"picks": "a.csv", "variogram": {"range": [1]}}, "variogram: .*Did you mean 'ranges'"),
        ({"picks": "a.csv", "variogram": {"ranges": [-1]}}, "variogram.ranges = -1"),
    ],
)
def test_messages_name_the_key(tmp_path, table, message):
    (tmp_path / "a.csv").touch()
    with pytest.raises(InputError, match=f"^case.toml: {message}"):
        Survey.from_table(table, "case.toml", tmp_path)
