import pytest

from mpshm.deck import run_command, runner


@pytest.fixture
def runs(monkeypatch):
    """The commands that have been started."""
    started = []

    def counted(command, *arguments, **options):
        started.append(command)
        return run_command(command, *arguments, **options)

    monkeypatch.setattr(runner, "run_command", counted)
    return started
