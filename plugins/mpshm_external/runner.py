"""Starting the user's command."""

from pathlib import Path

from numpy.typing import ArrayLike

from mpshm.deck import DeckRunner, Summary, flow_version


class CommandRunner(DeckRunner):
    """The command may run any simulator, so its decks may hold keywords that opm lacks."""

    strict = False

    def run(self, case: Path, days: ArrayLike = ()) -> Summary:
        name, timeout = Path(self._settings.command[0]).name, self._settings.timeout
        return self.run_program(self._command(case), case, days, name=name, timeout=timeout)

    def version(self) -> str:
        """Only Flow is asked: another program might take `--version` for a deck's name."""
        program = self._settings.command[0]
        return flow_version(str(program)) if Path(program).name == "flow" else ""

    def _command(self, deck: Path) -> list[str | Path]:
        """With no placeholder, the deck is the last argument."""
        places = {"{deck}": deck, "{case}": deck.with_suffix(""), "{folder}": deck.parent}
        command = []
        for word in self._settings.command:
            for place, path in places.items():
                word = word.replace(place, str(path)) if isinstance(word, str) else word
            command.append(word)
        return [*command, deck] if tuple(command) == self._settings.command else command
