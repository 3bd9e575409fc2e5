import tracemalloc

import numpy as np
import pytest
import resfo
import roffio

from mpshm import InputError
from mpshm.formats.ensembles import expand_pattern, read_ensemble
from mpshm.formats.grdecl import grdecl_text
from mpshm.formats.gslib import write_gslib
from mpshm.formats.images import read_array
from mpshm.model.notes import collected_notes

SHAPE = (4, 3, 2)
ACTIVE = np.arange(24).reshape(SHAPE) != 5
PERMX = np.arange(1.0, 73).reshape(3, *SHAPE)
PORO = PERMX / 128


def read(folder, *patterns):
    paths = [path for pattern in patterns for path in expand_pattern(pattern, folder)]
    return read_ensemble(paths, SHAPE, ACTIVE)


def assert_is_the_ensemble(found):
    assert set(found) == {"permx", "poro"}
    for values, expected in ((found["permx"], PERMX), (found["poro"], PORO)):
        assert values.dtype == np.float32
        np.testing.assert_array_equal(values, expected * ACTIVE)


def write_text(path, name, values):
    path.write_text(grdecl_text(name, values))


def write_roff(path, name, values, form=roffio.Format.BINARY):
    cells = [values[i, j, k] for i in range(4) for j in range(3) for k in (1, 0)]
    tags = {
        "filedata": {"filetype": "parameter"},
        "dimensions": {"nX": 4, "nY": 3, "nZ": 2},
        "parameter": {"name": name, "data": np.float32(cells)},
    }
    roffio.write(path, tags, roff_format=form)


def write_roff_text(path, name, values):
    write_roff(path, name, values, roffio.Format.ASCII)
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))


def write_binary(path, name, values):
    resfo.write(path, [(f"{name:8}", np.float32(values).ravel("F")), ("ACTNUM  ", np.int32([1]))])


def write_npy(path, name, values):
    with path.open("wb") as file:
        np.save(file, np.asfortranarray(values))


def write_geostatistical(path, name, values):
    write_gslib(path, {name: values})


@pytest.mark.parametrize(
    "write",
    [write_text, write_roff, write_roff_text, write_binary, write_npy, write_geostatistical],
)
def test_files_of_one_property_each_are_paired_in_natural_order(tmp_path, write):
    for number, permx, poro in zip((1, 2, 10), PERMX, PORO, strict=True):
        write(tmp_path / f"PERM{number}.dat", "PERMX", np.where(ACTIVE, permx, -999))
        write(tmp_path / f"PORO{number}.dat", "PORO", poro)
    assert_is_the_ensemble(read(tmp_path, "PERM*.dat", "PORO*.dat"))
    assert_is_the_ensemble(read(tmp_path, "*.dat"))


def test_roff_counts_layers_from_the_bottom(tmp_path):
    (tmp_path / "a").write_text(
        'roff-asc\n#ROFF file#\ntag filedata\nint byteswaptest 1\nchar filetype "parameter"\n'
        "endtag\ntag dimensions\nint nX 2\nint nY 1\nint nZ 2\nendtag\n"
        'tag parameter\nchar name "Porosity"\narray float data 4\n0.5 0.25 -999.0 0.125\nendtag\n'
        'tag parameter\nchar name "Body"\narray int data 4\n1 2 3 4\nendtag\ntag eof\nendtag\n'
    )
    with collected_notes() as notes:
        found = read_ensemble([tmp_path / "a"], (2, 1, 2), np.array([[[1, 1]], [[1, 0]]]))
    assert found["poro"].tolist() == [[[[0.25, 0.5]], [[0.125, 0]]]]
    assert "Porosity is read as poro" in notes[0] and "Body is passed over" in notes[1]
    assert read_array(tmp_path / "a", variable="body").ravel().tolist() == [2, 1, 4, 3]


def test_a_realization_s_edits_apply_and_its_other_arrays_are_named(tmp_path):
    for number, permx in zip((0, 2, 10), PERMX, strict=True):
        (folder := tmp_path / f"realization-{number}").mkdir()
        (folder / "rock.grdecl").write_text(
            "SPECGRID\n4 3 2 1 F /\nCOORD\n120*0 /\nACTNUM\n24*1 /\nFIPNUM\n24*1 /\n"
            f"{grdecl_text('PERMX', permx)}COPY\nPERMX PORO /\n/\nMULTIPLY\nPORO {1 / 128} /\n/\n"
        )
    with collected_notes() as notes:
        assert_is_the_ensemble(read(tmp_path, "realization-<IENS>/rock.grdecl"))
    assert len(notes) == 1 and "COORD, ACTNUM and FIPNUM are passed over" in notes[0]


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_one_archive_holds_all(tmp_path, save):
    save(tmp_path / "a.npz", PERMX=PERMX.astype(">u2"), Poro=np.asfortranarray(PORO), seeds=[1, 2])
    assert_is_the_ensemble(read(tmp_path, "a.npz"))


def test_an_archive_is_never_held_in_double_precision(tmp_path):
    shape = (50, 40, 10)
    np.savez(tmp_path / "a.npz", permx=np.ones((40, *shape)))
    tracemalloc.start()
    found = read_ensemble([tmp_path / "a.npz"], shape, np.ones(shape, bool))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * found["permx"].nbytes


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([], r"No file matches '\*.inc'"),
        (["PERMX 24*1 /", "PERMX 12*1 /"], "1.inc: PERMX has 12 values"),
        (["DIMENS 3 4 2 /\nPERMX 24*1 /"], "is 3x4x2, but the grid is 4x3x2"),
        (["PERMX 24*1 /\nNTG 24*1 /", "PERMX 24*1 /"], "1.inc lacks ntg, which .*0.inc has"),
        (["PERMX 24*1 /", "PERMX 24*1 /", "NTG 24*1 /"], "2 of permx, 1 of ntg"),
        (["PERMX 1 -999 22*1 /"], r"no value in active cell \(2, 1, 1\)"),
        (["PERMX 22*1 2* /"], "no value in active cell .* and 1 more"),
        (["PERMX -2 23*1 /"], r"negative \(-2\)"),
        (["PORO 24*20 /"], "not per cent"),
        (["ACTNUM 24*1 /"], "no cell property .* only ACTNUM"),
        (["roff-asc tag dimensions int nX"], "not a whole ROFF"),
        (["\0\0\0\x10PERMX"], "not a whole Eclipse"),
        (["PK\3\4"], "not a whole .npz"),
    ],
)
def test_a_fault_is_named(tmp_path, texts, message):
    for number, text in enumerate(texts):
        (tmp_path / f"{number}.inc").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path, "*.inc")


def test_faults_in_numpy_files_are_named(tmp_path):
    np.savez(tmp_path / "turned.npz", permx=PERMX.T)
    np.savez(tmp_path / "gap.npz", permx=np.where(PERMX == 25, np.nan, PERMX))
    np.savez(tmp_path / "objects.npz", permx=PERMX.astype(object))
    np.save(tmp_path / "001.npy", PERMX[0])
    for name, message in {
        "turned.npz": r"Save it as \(realizations, 4, 3, 2\)",
        "gap.npz": "realization 2 .* has no value",
        "objects.npz": "save real numbers",
        "001.npy": "which property",
    }.items():
        with pytest.raises(InputError, match=message):
            read(tmp_path, name)


def test_public_realizations_equal_their_archives(public_data):
    for folder, text, shape, number in (
        ("egg", "realizations/PERM2.INC", (60, 60, 7), 2),
        ("punq-s3", "ROCK.INC", (19, 28, 5), 0),
    ):
        every, one = (
            read_ensemble([public_data / folder / name], shape, np.ones(shape, bool))
            for name in ("ensemble.npz", text)
        )
        assert len(every["permx"]) == 100
        np.testing.assert_allclose(every["permx"][number], one["permx"][0], rtol=1e-3, atol=0.51)
