import io
import signal
import subprocess
import threading

import pytest
from rich.console import Console
from threadpoolctl import threadpool_info, threadpool_limits

import mpshm
from mpshm.study.running import display
from tests.study.fakes import RowMeans, contents, make_case, python, rows, run
from tests.study.fixtures import hung_processes, wait_for_end

RUN = """
import signal; signal.signal(signal.SIGINT, signal.default_int_handler)
from tests.study.fakes import *
run(make_case(members=3), sys.argv[1], workers=2)
"""


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return contents(run(make_case(members=3), tmp_path_factory.mktemp("alone")).folder)


def test_members_differ_and_each_starts_with_a_fresh_memory(tmp_path):
    result = run(make_case(members=3), tmp_path)
    assert len({member.start.tobytes() for member in result.members}) == 3
    assert [member.statistics["remembered"] for member in result.members] == [7, 7, 7]


def test_blas_has_one_thread_while_a_member_runs(tmp_path):
    seen = set()

    class Watching(RowMeans):
        def simulate(self, properties):
            seen.update(
                lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"
            )
            return super().simulate(properties)

    with threadpool_limits(2):
        run(make_case(data=[rows(Watching)], iterations=1), tmp_path)
    assert seen == {1}


def test_failed_members_leave_the_rest_and_are_tried_again(tmp_path, trouble, expected):
    trouble(0, 2, "crash")
    trouble(1, 2, "bug")
    crashed, buggy, fine = run(make_case(members=3), tmp_path / "out", workers=2).members
    assert (crashed.status, crashed.error) == ("failed", "Its worker process ended with status 3.")
    assert (buggy.status, buggy.error, buggy.simulations) == (
        "failed",
        "ZeroDivisionError: oops",
        3,
    )
    assert "Traceback" in (buggy.folder / "record/error.txt").read_text()
    assert fine.rank == 1
    assert contents(run(make_case(members=3), tmp_path / "out", workers=2).folder) == expected


def test_bad_input_in_a_worker_stops_the_run(tmp_path, trouble):
    trouble(0, 0, "input")
    with pytest.raises(mpshm.InputError, match="licence file"):
        run(make_case(members=2), tmp_path / "out", workers=2)


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_leaves_no_process_and_the_run_resumes(
    tmp_path, trouble, expected, monkeypatch, sent
):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    hangs = [trouble(0, 3, "hang"), trouble(1, 4, "hang")]
    with python(RUN, tmp_path / "out", stderr=subprocess.DEVNULL) as script:
        try:
            started = [process for hang in hangs for process in hung_processes(hang)]
        finally:
            script.send_signal(sent)
    wait_for_end(*started)
    assert not list(scratch.iterdir())
    assert (tmp_path / "out/members/001/record/checkpoint.npz").exists()
    assert contents(run(make_case(members=3), tmp_path / "out").folder) == expected


def test_a_plugin_in_a_script_with_no_main_guard_reaches_the_workers(tmp_path, expected):
    script = """
from tests.study.fakes import *
print("script")
class Mine(RowMeans):
    def simulate(self, properties):
        print("noise")
        return super().simulate(properties)
mpshm.register(Mine)
run(make_case(data={"model": "rows"}, grid={"shape": SHAPE}, members=3), sys.argv[1], workers=2)
"""
    process = python(script, tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, output) == (0, "script\n"), errors
    assert errors.count("noise") == 21
    assert contents(tmp_path) == expected


def test_a_model_that_cannot_be_pickled_runs_here(tmp_path, expected):
    model = rows()
    model.lock = threading.Lock()
    assert contents(run(make_case(data=[model], members=3), tmp_path, workers=2).folder) == expected


def point(stage, done):
    return {
        "stage": stage,
        "done": done,
        "data_misfit": 1234.5,
        "prior_misfit": 7,
        "simulations": 3,
    }


def test_a_log_gets_plain_lines_with_the_time_left(monkeypatch):
    now = 0.0
    monkeypatch.setattr(display.time, "monotonic", lambda: now)
    log = io.StringIO()
    with display.Display(2, Console(file=log, force_terminal=False)) as shown:
        shown.begin("000", 0.5)
        for now, done in ((60.0, 0.75), (61.0, 0.8)):  # noqa: B007
            shown.advance("000", point("[data]", done))
        shown.end("000", {"status": "matched", "data_misfit": 40.0, "simulations": 9})
    assert log.getvalue().splitlines() == [
        "[  0:00] member 000 resumes at 50%",
        "[  1:00] member 000 [data], data misfit 1234, prior misfit 7, 3 runs; "
        "38% done, about 5 min left",
        "[  1:01] member 000 matched: data misfit 40 after 9 runs",
    ]


def test_a_terminal_gets_live_bars():
    screen = io.StringIO()
    console = Console(file=screen, force_terminal=True, force_interactive=True, _environ={})
    with display.Display(1, console) as shown:
        shown.begin("000", 0.0)
        shown.advance("000", point("patterns", 0.5))
    assert "patterns, data misfit 1234" in screen.getvalue()
    assert "50% done" in screen.getvalue()
    assert "member 000" not in screen.getvalue()
