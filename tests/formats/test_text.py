import pytest

from mpshm import InputError
from mpshm.formats.text import decode, read_text, word_batches

TEXT = "well,rate\nBrønn \u2013 1,5\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_end_gives_the_same_text(encoding, end):
    assert decode(TEXT.replace("\n", end).encode(encoding), "file") == TEXT


def test_one_legacy_byte_leaves_the_utf_8_around_it_alone():
    assert decode("ø ".encode() + "é".encode("cp1252"), "file") == "ø é"


def test_bytes_that_windows_leaves_undefined_and_an_end_mark_are_tolerated():
    assert decode(b"-- \x81\xe9\n1\x1a", "file") == "-- \x81é\n1"


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"\x01\x02\x00\x00\x03abcdef", "not a text file"), (b"\xff\xfea\x00b", "damaged")],
)
def test_other_content_is_refused(data, message):
    with pytest.raises(InputError, match=f"a.csv .*{message}"):
        decode(data, "a.csv")


def test_a_missing_or_oversized_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no file .*absent"):
        read_text(tmp_path / "absent")
    with (tmp_path / "big").open("wb") as file:
        file.truncate(2_000_000_000)
    with pytest.raises(InputError, match="big is 2,000 MB, past the limit of 1,000 MB"):
        read_text(tmp_path / "big")


def test_batches_never_cut_a_word():
    text = "1234567 " * 300_000
    batches = list(word_batches(text, 0, len(text)))
    assert len(batches) > 1
    assert [word for batch in batches for word in batch] == text.split()
