import errno
import os
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import mpshm
from mpshm.forward.curves import join_curves, split_curves
from mpshm.solvers.contract import Progress
from mpshm.study.store import journal, packing
from mpshm.study.store.files import LocalFiles
from mpshm.study.store.folder import locked
from tests.study.fakes import IMAGE, RowMeans, contents, make_case, rows, run

names = st.sampled_from(["", "outline", "a b", "grès"])
leaves = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**130), 2**130),
    st.floats(),
    names,
    arrays.arrays(st.sampled_from([bool, "i1", "u8", "f4", "f8"]), arrays.array_shapes(min_dims=0)),
)
states = st.recursive(
    leaves, lambda s: st.lists(s, max_size=3) | st.dictionaries(names, s, max_size=3), max_leaves=8
)


@pytest.fixture
def every_checkpoint(monkeypatch):
    monkeypatch.setattr(journal, "WORK_PER_WRITE", 0)


@given(states)
def test_a_state_comes_back_as_it_was(state):
    np.testing.assert_equal(packing.unpack(packing.pack(state)), state)


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_a_generator_goes_on_where_it_was(kind):
    first, second = kind(1), kind(2)
    second.state = packing.unpack(packing.pack(first.state))
    assert first.random_raw() == second.random_raw()


def test_what_would_need_a_pickle_is_refused():
    for state in ({"a": np.array([{}])}, {1: 2}, {"a": object()}):
        with pytest.raises(TypeError):
            packing.pack(state)


def test_curves_of_unequal_length_come_back():
    given = {
        "WOPR:P1": mpshm.Curve(np.array([1.0, 2, 3]), np.array([4.0, 5, 6]), "SM3/DAY"),
        "FPR": mpshm.Curve(np.array([7.0]), np.array([8.0])),
    }
    found = split_curves(packing.unpack(packing.pack(join_curves(given))))
    np.testing.assert_equal(*({key: vars(c) for key, c in one.items()} for one in (found, given)))


def test_a_journal_forgets_what_followed_its_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "CHUNK_BYTES", 50)

    def reopen():
        likelihood = make_case().problem().likelihood
        return journal.StoredJournal(LocalFiles(tmp_path), likelihood, print), likelihood

    first, likelihood = reopen()
    first.append("chain", np.arange(100))
    likelihood.runs = [4]
    first.checkpoint({"step": 1}, Progress("a", 0.5, 1.0))
    first.append("chain", np.zeros(3))
    first.flush()
    second, likelihood = reopen()
    second.append("chain", np.ones(2))
    assert (second.saved, likelihood.simulations) == ({"step": 1}, 4)
    assert [values.tolist() for values in second.read("chain")] == [list(range(100)), [1, 1]]


def test_a_disk_that_fills_at_any_write_resumes_to_the_same_files(
    tmp_path, monkeypatch, every_checkpoint
):
    case, writes, room = make_case(iterations=2, members=2), 0, None

    def fsync(descriptor):
        nonlocal writes
        writes += 1
        if room is not None and writes > room:
            os.ftruncate(descriptor, max(os.fstat(descriptor).st_size - 3, 0))
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    expected = contents(run(case, tmp_path / "whole").folder)
    for limit in range(writes):
        writes, room = 0, limit
        with pytest.raises(OSError, match=r"No space left on device\. Make room"):
            run(case, tmp_path / str(limit))
        room = None
        assert contents(run(case, tmp_path / str(limit)).folder) == expected


@pytest.mark.parametrize(("kind", "error"), [("interrupt", KeyboardInterrupt), ("full", OSError)])
def test_a_resumed_run_repeats_no_stored_work(tmp_path, trouble, every_checkpoint, kind, error):
    expected = contents(run(make_case(members=2), tmp_path / "whole").folder)
    trouble(1, 3, kind)
    with pytest.raises(error):
        run(make_case(members=2), tmp_path / "out")
    assert "Only 1 of 2 members" in mpshm.load_result(tmp_path / "out").notes[0]
    trouble(0, 5, "bug")
    trouble(1, 2, "bug")
    assert contents(run(make_case(members=2), tmp_path / "out").folder) == expected


def test_more_members_may_join_a_finished_run(tmp_path):
    run(make_case(members=2), tmp_path / "grown")
    grown = run(make_case(members=3), tmp_path / "grown")
    assert contents(grown.folder) == contents(run(make_case(members=3), tmp_path / "new").folder)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 5}, r"\[solver\] seed"),
        ({"members": 1}, r"\[solver\] members"),
        ({"iterations": 9}, r"\[solver\] iterations"),
        ({"prior": {"training_image": 1 - IMAGE}}, r"\[prior\] training_image"),
        ({"data": [rows(error=0.3)]}, r"\[\[data\]\] 1 error"),
        ({"facies": {"a": {"code": 0, "permx": 1}, "b": {"code": 1, "permx": 2}}}, r"\[facies\]"),
    ],
)
def test_changed_inputs_are_named_and_nothing_is_overwritten(tmp_path, change, named):
    before = contents(run(make_case(members=2), tmp_path).folder)
    with pytest.raises(mpshm.InputError, match=f"Changed: {named}"):
        run(make_case(**{"members": 2} | change), tmp_path)
    assert contents(tmp_path) == before


def test_operational_keys_may_change_but_the_simulator_may_not(tmp_path):
    class Timed(RowMeans):
        release = "1"

        class Settings(RowMeans.Settings):
            operational_keys = ("timeout",)
            timeout: float = 1

        def simulator_version(self):
            return self.release

    run(make_case(data=[rows(Timed)]), tmp_path)
    assert len(run(make_case(data=[rows(Timed, timeout=9)], members=2), tmp_path).ranked) == 2
    Timed.release = "2"
    with pytest.raises(mpshm.InputError, match="Changed: the version of the simulator"):
        run(make_case(data=[rows(Timed)], members=2), tmp_path)


def test_a_damaged_checkpoint_names_its_member(tmp_path, trouble):
    trouble(1, 3, "interrupt")
    with pytest.raises(KeyboardInterrupt):
        run(make_case(members=2), tmp_path / "out")
    checkpoint = tmp_path / "out/members/001/record/checkpoint.npz"
    checkpoint.write_bytes(checkpoint.read_bytes()[:50])
    with pytest.raises(mpshm.InputError, match=r"member 001 .* members/001/record/checkpoint\.npz"):
        run(make_case(members=2), tmp_path / "out")
    checkpoint.unlink()
    expected = contents(run(make_case(members=2), tmp_path / "whole").folder)
    assert contents(run(make_case(members=2), tmp_path / "out").folder) == expected


@pytest.mark.parametrize("damage", ["", '{"format": 1, "memb', "[]", "{}"])
def test_a_damaged_result_json_is_written_again(tmp_path, damage):
    before = contents(run(make_case(), tmp_path).folder)
    (tmp_path / "result.json").write_text(damage)
    assert mpshm.load_result(tmp_path).ranked
    assert contents(run(make_case(), tmp_path).folder) == before


def test_a_case_may_move_but_its_files_may_not_change(tmp_path, case_file):
    path = case_file("error = 0.2", 'file = "deck.txt"')
    path.with_name("deck.txt").write_text("one")
    run(mpshm.load_case(path), path.parent / "out")
    moved = shutil.move(path.parent, tmp_path / "moved")
    run(mpshm.load_case(moved), moved / "out")
    (moved / "deck.txt").write_text("two")
    with pytest.raises(mpshm.InputError, match=r"Changed: the file deck.txt\."):
        run(mpshm.load_case(moved), moved / "out")
    with pytest.raises(mpshm.InputError, match="holds the input"):
        run(mpshm.load_case(moved), moved)


def test_a_folder_that_holds_only_failures_takes_a_mended_case(tmp_path, trouble):
    trouble(0, 0, "fail")
    assert run(make_case(), tmp_path / "out").members[0].status == "failed"
    assert run(make_case(seed=2), tmp_path / "out").best.error is None


@pytest.mark.parametrize("name", ["notes.txt", "result.json", "record/mine.txt"])
def test_a_foreign_folder_is_left_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(mpshm.InputError, match=f"holds {name}, and no mpshm run"):
        run(make_case(), tmp_path)
    for out, message in ((name, "is a file"), (f"{name}/out", "Cannot write in")):
        with pytest.raises(mpshm.InputError, match=message):
            run(make_case(), tmp_path / out)
    assert contents(tmp_path) == {name: b"mine"}


def test_two_runs_cannot_share_a_folder(tmp_path):
    with locked(tmp_path), pytest.raises(mpshm.InputError, match="Another mpshm is working"):
        run(make_case(), tmp_path)
    assert run(make_case(), tmp_path).ranked
