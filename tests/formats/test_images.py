import numpy as np
import pytest
from PIL import Image, PngImagePlugin

from mpshm import InputError
from mpshm.formats.grdecl import grdecl_text, write_grdecl
from mpshm.formats.gslib import read_gslib, write_gslib
from mpshm.formats.images import read_array, read_image, to_codes
from mpshm.model.notes import collected_notes

CODES = np.random.default_rng(0).integers(0, 3, (5, 4, 3))


def changes(image):
    """The share of neighbours that differ, along each axis of more than one cell."""
    return [np.mean(np.diff(image, axis=a) != 0) for a in range(3) if image.shape[a] > 1]


def test_the_format_is_told_from_the_content(tmp_path):
    write_gslib(tmp_path / "a.dat", {"facies": CODES})
    write_grdecl(tmp_path / "b.dat", "FACIES", CODES)
    with (tmp_path / "c.dat").open("wb") as file:
        np.save(file, np.asfortranarray(CODES.astype(">f4")))
    for name in "abc":
        image = read_image(tmp_path / f"{name}.dat", CODES.shape)
        assert image.dtype.kind == "i"
        np.testing.assert_array_equal(image, CODES)


@pytest.mark.parametrize("mode", ["L", "RGB", "P", "RGBA", "1"])
def test_a_picture_is_a_map_with_y_upwards(tmp_path, mode):
    pixels = np.array([[255, 0, 0], [0, 0, 0]], np.uint8)
    Image.fromarray(pixels).convert(mode).save(tmp_path / "a.png")
    for thresholds in (None, [128]):
        image = read_image(tmp_path / "a.png", thresholds=thresholds)
        assert image[:, :, 0].tolist() == [[0, 1], [0, 0], [0, 0]]


@pytest.mark.parametrize(
    ("pixels", "codes"),
    [
        (np.uint8([[[255, 255, 0, 255], [0, 0, 90, 255], [9, 9, 9, 0]]]), [1, 0, -1]),
        (np.uint8([[1, 4, 2]]), [1, 4, 2]),
        (np.uint16([[300, 60000, 9000]]), [0, 2, 1]),
    ],
)
def test_colours_become_codes(tmp_path, pixels, codes):
    Image.fromarray(pixels).save(tmp_path / "a.png")
    assert read_image(tmp_path / "a.png").ravel().tolist() == codes


def test_a_picture_may_hold_a_long_text(tmp_path):
    text = PngImagePlugin.PngInfo()
    text.add_text("Comment", "x" * 2_000_000, zip=True)
    Image.fromarray(np.uint8([[0, 255]])).save(tmp_path / "a.png", pnginfo=text)
    assert read_image(tmp_path / "a.png").ravel().tolist() == [0, 1]


def petrel_export(path, codes, names):
    """A turned and dipping grid's defined cells, with the columns that `names` lists."""
    rows = []
    for (i, j, k), code in np.ndenumerate(codes):
        turn = 3 * ("i_index" in names)
        row = {"i_index": i + 1, "j_index": j + 1, "k_index": k + 1, "Facies": code, "Poro": 0.2}
        row |= {"x_coord": 50 * i + turn * j, "y_coord": 50 * j, "z_coord": -2000 - k - turn * i}
        rows += [" ".join(str(row[name]) for name in names)] * int(code >= 0)
    titles = [f"{name} unit1 scale1" for name in names]
    path.write_text("\n".join(["PETREL: Properties", str(len(names)), *titles, *rows]))
    return path


@pytest.mark.parametrize("indices", [("i_index", "j_index", "k_index"), ()])
def test_petrel_s_positions_are_never_the_values(tmp_path, indices):
    names = [*indices, "x_coord", "y_coord", "z_coord", "Facies", "Poro"]
    with collected_notes() as notes:
        np.testing.assert_array_equal(
            read_image(petrel_export(tmp_path / "a", CODES, names)), CODES
        )
    assert "Facies is read, and Poro passed over" in notes[0]


def test_cells_that_petrel_leaves_out_keep_the_others_in_place(tmp_path):
    codes = CODES.copy()
    codes[0], codes[:, -1], codes[:, :, 1] = -1, -1, -1
    path = petrel_export(tmp_path / "a", codes, ["i_index", "j_index", "k_index", "Facies"])
    np.testing.assert_array_equal(read_array(path, codes.shape), np.where(codes < 0, np.nan, codes))


def test_petrel_s_layers_are_turned_if_they_count_upwards(tmp_path):
    codes = np.where(np.arange(3) == 0, -1, CODES)
    path = petrel_export(
        tmp_path / "a", codes, ["i_index", "j_index", "k_index", "z_coord", "Facies"]
    )
    lines = path.read_text().split("\n")
    rows = [line.split() for line in lines[7:]]
    lines[7:] = [f"{i} {j} {4 - int(k)} {z} {code}" for i, j, k, z, code in rows]
    path.write_text("\n".join(lines))
    np.testing.assert_array_equal(read_array(path, codes.shape), np.where(codes < 0, np.nan, codes))


def test_no_data_and_inactive_cells_are_unknown(tmp_path):
    values = [[0.2, -999, 7], [np.nan, 1e30, 1]]
    assert to_codes(values, [1, 5]).ravel().tolist() == [0, -1, 2, -1, -1, 1]
    assert to_codes([[0, -1, -9966699, 2]]).ravel().tolist() == [0, -1, -1, 2]
    (tmp_path / "a").write_text(grdecl_text("ACTNUM", CODES > 0) + grdecl_text("FACIES", CODES))
    image = read_image(tmp_path / "a", CODES.shape)
    np.testing.assert_array_equal(image, np.where(CODES, CODES, -1))


@pytest.mark.parametrize(
    ("values", "thresholds", "message"),
    [
        ([[0.25, 0.75]], None, r"such as thresholds = \[0.5\]"),
        ([range(100)], None, "100 distinct values"),
        ([[1, 2]], [5], "one facies. Its values run from 1 to 2"),
        ([[1, 9]], [5, 3], "must rise"),
        ([[np.nan]], None, "no data"),
    ],
)
def test_values_that_give_no_facies_are_refused(values, thresholds, message):
    with pytest.raises(InputError, match=message):
        to_codes(values, thresholds)


def test_the_usual_array_is_taken_from_several(tmp_path):
    arrays = {"PORO": CODES / 10, "PERMX": 10.0**CODES, "FACIES": 2 - CODES}
    (tmp_path / "a").write_text("".join(grdecl_text(*item) for item in arrays.items()))
    np.testing.assert_array_equal(read_image(tmp_path / "a", CODES.shape), 2 - CODES)
    np.testing.assert_array_equal(read_image(tmp_path / "a", CODES.shape, [5, 50]), CODES)


def test_unreadable_files_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([[{}]]))
    np.save(tmp_path / "line.npy", np.arange(3))
    np.save(tmp_path / "short.npy", CODES)
    (tmp_path / "short.npy").write_bytes((tmp_path / "short.npy").read_bytes()[:-9])
    Image.new("L", (2, 2)).save(tmp_path / "a.jpg")
    Image.new("1", (8000, 8000)).save(tmp_path / "large.png")
    (tmp_path / "cut.png").write_bytes(b"\x89PNG\r\n")
    (tmp_path / "words.txt").write_text("nothing to see")
    for name, message in {
        "objects.npy": "numpy.save",
        "line.npy": "2D or 3D",
        "short.npy": "not a whole",
        "a.jpg": "Save it as PNG",
        "large.png": "pixels allowed",
        "cut.png": "not a readable PNG",
        "words.txt": "not a GSLIB, GRDECL",
    }.items():
        with pytest.raises(InputError, match=f"{name}.*{message}"):
            read_array(tmp_path / name)


def test_the_published_images_have_their_shape_and_orientation(public_data):
    folder = public_data / "training-images"
    strebelle = read_image(folder / "ti_strebelle.sgems")
    assert strebelle.shape == (250, 250, 1)
    assert changes(strebelle)[0] < 0.5 * changes(strebelle)[1]  # channels run along x

    dunes = read_image(folder / "dunes_3facies.SGEMS")
    assert (dunes.shape, np.unique(dunes).tolist()) == ((114, 114, 1), [0, 1, 2])

    straight = read_image(folder / "TI1_3D.SGEMS")
    assert straight.shape == (50, 60, 30)
    assert changes(straight)[0] < 0.001 < changes(straight)[1] < changes(straight)[2]

    two = read_image(folder / "2TIs.SGEMS")
    assert two.shape == (100, 100, 2)
    assert changes(two[:, :, :1])[0] == 0  # stripes along x
    assert np.all(read_image(folder / "2TIs.SGEMS", variable="sec") == [1, 2])

    samples = read_gslib(folder / "B_WLCATsamples.sgems")
    assert samples.is_point_set
    assert (samples.values.shape, samples.values[0].tolist()) == ((100, 4), [211, 48, 0, 2])
    with pytest.raises(InputError, match="100 scattered points"):
        read_image(folder / "B_WLCATsamples.sgems")


def test_the_egg_realizations_take_the_shape_of_the_deck(public_data):
    for path in (public_data / "egg" / "realizations").iterdir():
        image = read_image(path, (60, 60, 7), [1500])
        assert 0.1 < image.mean() < 0.4
        assert changes(image)[1] < changes(image)[0]  # channels run along y
    with pytest.raises(InputError, match="Give `thresholds`"):
        read_image(path, (60, 60, 7))
