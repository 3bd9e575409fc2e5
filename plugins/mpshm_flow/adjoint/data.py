"""How the observed summary keys depend on the state of one step."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mpshm.numerics import Array
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.step import Step
from mpshm_flow.equations.sums import CellSum, average, block_value, in_place
from mpshm_flow.keys import LETTERS, RATIOS, Key


class Data:
    """Observations, by their key and by the number of the step at whose end they are made."""

    def __init__(self, keys: Sequence[str], steps: Array, to_si: Sequence[float]) -> None:
        names, self._key_numbers = np.unique(keys, return_inverse=True)
        self.keys = [Key.parse(name) for name in names]
        self.steps = steps
        self._to_deck_units = 1 / np.array(to_si)
        self._is_total = np.array([key.kind == "total" for key in self.keys])[self._key_numbers]

    def shares(self, step: Step) -> tuple[list[Key], sparse.csr_array]:
        """The keys that count at this step, and a `(keys, N)` matrix of how much for each datum.

        A total counts its rate at every step up to its date.
        """
        counts = np.where(self._is_total, self.steps >= step.number, self.steps == step.number)
        data = np.flatnonzero(counts)
        numbers, rows = np.unique(self._key_numbers[data], return_inverse=True)
        factors = self._to_deck_units[data] * np.where(self._is_total[data], step.seconds, 1.0)
        matrix = sparse.csr_array((factors, (rows, data)), shape=(len(numbers), len(counts)))
        return [self.keys[number] for number in numbers], matrix


class Sensitivities:
    """The slopes of the data by what one step computes."""

    def __init__(self, data: Data, step: Step) -> None:
        keys, self._shares = data.shares(step)
        self._step = step
        self._wells = {name: number for number, name in enumerate(step.run.layout.names)}
        self._by_net = np.zeros((len(keys), *step.inflow.net.shape))
        self._by_pressure = np.zeros((len(keys), len(self._wells)))
        self._by_tubing = np.zeros_like(self._by_pressure)
        self._sums: list[tuple[int, CellSum]] = []
        for row, key in enumerate(keys):
            if key.kind in ("rate", "total"):
                self._by_net[row] = self._rate(key, key.mnemonic[1], key.mnemonic[2] == "I")
            elif key.kind == "ratio":
                self._by_net[row] = self._ratio(key)
            elif key.kind == "well pressure":
                self._by_pressure[row] = self._members(key)
            elif key.kind == "tubing pressure":
                self._by_tubing[row] = self._members(key)
            elif key.kind and (found := self._cell_sum(key)):
                self._sums.append((row, found))

    def pull_back(self, gradients: Gradients) -> None:
        """Begin the step with what its data add to the gradients."""
        by_key = self._shares @ gradients.weights
        for row, found in self._sums:
            if by_key[row].any():
                found.pull_back(by_key[row], gradients.later.by_cells, gradients.by_volume)
        gradients.by_net += np.tensordot(self._by_net, by_key, (0, 0))
        gradients.by_pressure += self._by_pressure.T @ by_key
        gradients.by_tubing_pressure += self._by_tubing.T @ by_key

    def _members(self, key: Key) -> Array:
        """How much each well counts. A rate leaves out its own subject's downtime; a total not."""
        operation = self._step.operation
        if key.mnemonic[0] == "F":
            return operation.efficiencies
        members = np.zeros(len(self._wells))
        if key.mnemonic[0] == "G":
            members = operation.members(key.subject)
        elif key.subject in self._wells:
            members[self._wells[key.subject]] = 1.0
        return (members > 0) * operation.efficiencies if key.kind == "total" else members

    def _rate(self, key: Key, letter: str, injected: bool) -> Array:
        members = self._members(key) * (self._step.operation.injector == injected)
        counted = [phase in LETTERS[letter] for phase in self._step.phases]
        return np.outer(-members if injected else members, counted)

    def _ratio(self, key: Key) -> Array:
        above, below = (self._rate(key, letter, False) for letter in RATIOS[key.mnemonic[1:]])
        numerator, denominator = (np.sum(part * self._step.inflow.net) for part in (above, below))
        if denominator < 1e-12:
            return np.zeros_like(above)
        return (above - numerator / denominator * below) / denominator

    def _cell_sum(self, key: Key) -> CellSum | None:
        state, volumes = self._step.after, self._step.run.network.volumes
        cells = self._cells(key)
        if not len(cells):
            return None
        if key.kind == "block pressure":
            return block_value(state.pressure, cells)
        if key.kind == "average pressure":
            return average(state.pressure, state, volumes, cells)
        (phase,) = LETTERS[key.mnemonic[2 if key.mnemonic[1] == "S" else 1]]
        if phase not in state.contents:
            return None
        if key.kind == "saturation":
            return block_value(state.saturations[phase], cells)
        return in_place(state.contents[phase], volumes, cells)

    def _cells(self, key: Key) -> Array:
        network = self._step.run.network
        if key.mnemonic[0] == "F":
            return np.arange(len(network))
        if key.mnemonic[0] == "R":
            regions = network.on_cells(self._step.run.deck.array("FIPNUM"))
            return np.flatnonzero(regions == int(key.subject))
        cell = network.index[tuple(int(number) - 1 for number in key.subject.split(","))]
        return np.array([cell] if cell >= 0 else [], dtype=int)
