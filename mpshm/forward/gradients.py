"""Gradients from whatever responses offer. Those that share a run share its backward sweep."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mpshm.forward.contract import Response
from mpshm.model.arrays import Array, Properties
from mpshm.model.states import StateWeights

ROWS_AT_ONCE = 16
"""Of the weights of a model that reads states; such a model may have millions of data."""


class Rows(Protocol):
    """`(k, N)` weights, or something that makes the rows which are asked for."""

    def __len__(self) -> int: ...

    def __getitem__(self, indices: Array, /) -> Array: ...


@dataclass(frozen=True)
class Link:
    """The two runs behind the response of a model that reads states.

    `simulated` is the response of the simulator's method `kind` to `simulator_inputs`. `read` is
    the reader's, to the inputs `reader_names` and the states of `state_days`. `data_days` are those
    of its data, if it tells them.
    """

    simulator: str
    kind: str
    simulator_inputs: Properties
    simulated: Response
    reader_names: tuple[str, ...]
    read: Response
    state_days: tuple[float, ...]
    data_days: Array | None

    @property
    def has_gradients(self) -> bool:
        return bool(self.simulated.pullback_from_states and self.read.pullback_to_states)


@dataclass(frozen=True)
class CoupledResponse(Response):
    link: Link | None = None


Request = tuple[Response, Rows | None]
"""For the gradients of these weighted sums of a response's values; with none, of each value."""


def link_of(response: Response) -> Link | None:
    return response.link if isinstance(response, CoupledResponse) else None


def gradients_of(response: Response, weights: Rows | None) -> Properties:
    """`{name: (k, ...)}` for one request; empty if the response has no derivative."""
    if response.jacobian and (weights is None or not (response.pullback_many or response.pullback)):
        rows = response.jacobian()
        if weights is None:
            return rows
        return {name: np.tensordot(_whole(weights), a, 1) for name, a in rows.items()}
    if not (response.pullback_many or response.pullback):
        return {}
    matrix = np.eye(len(response.values)) if weights is None else _whole(weights)
    if response.pullback_many and (len(matrix) > 1 or not response.pullback):
        return response.pullback_many(matrix)
    assert response.pullback
    each = [response.pullback(row) for row in matrix]
    kind = np.float32 if len(each) > 1 else float
    return {name: np.array([row[name] for row in each], kind) for name in each[0]}


def gradients_together(requests: Sequence[Request]) -> list[Properties]:
    """`gradients_of` each request, with one backward sweep for each run of a simulator."""
    found: dict[int, Properties] = {}
    for simulated, numbers in _by_run(requests):
        if simulated is None:
            found[numbers[0]] = gradients_of(*requests[numbers[0]])
            continue
        parts = _stacked([requests[number] for number in numbers])
        swept = _sweep(simulated, parts, parts[-1].rows.stop)
        for number, part in zip(numbers, parts, strict=True):
            found[number] = part.completed({name: a[part.rows] for name, a in swept.items()})
    return [found[number] for number in range(len(requests))]


def summed_gradient(responses: Sequence[Response], weights: Sequence[Array]) -> Properties:
    """The gradient by cell properties of the sum of each `weights . values`, likewise."""
    requests = [(one, row[None]) for one, row in zip(responses, weights, strict=True)]
    total: dict[str, Array] = {}
    for simulated, numbers in _by_run(requests):
        if simulated is None:
            _add(total, gradients_of(*requests[numbers[0]]))
            continue
        parts = [_Part(*requests[number], first=0) for number in numbers]
        _add(total, _sweep(simulated, parts, 1))
        for part in parts:
            _add(total, part.at_fixed_states())
    return {name: rows[0] for name, rows in total.items()}


class _Part:
    """A request, as the `rows` of a sweep from `first` on."""

    def __init__(self, response: Response, weights: Rows | None, first: int) -> None:
        self.link = link_of(response)
        self.weights: Rows = np.eye(len(response.values)) if weights is None else weights
        self.rows = slice(first, first + len(self.weights))
        self._own: dict[str, list[Array]] = {}
        self.last_days = np.full(len(self.weights), -1.0)
        if self.link is not None:
            for block in _blocks(np.arange(len(self.weights))):
                self._read(self.link, block)

    def _read(self, link: Link, block: Array) -> None:
        """All that these rows need of their weights before the sweep."""
        weights, last = self.weights[block], max(link.state_days)
        days = last if link.data_days is None else np.nan_to_num(link.data_days, nan=last)
        # A day of the data may be a rounded day of the states.
        self.last_days[block] = np.minimum(np.where(weights != 0, days + 1e-3, -1).max(1), last)
        if link.reader_names:
            for name, rows in gradients_of(link.read, weights).items():
                self._own.setdefault(name, []).append(rows)

    def at_fixed_states(self) -> Properties:
        return {name: np.concatenate(blocks) for name, blocks in self._own.items()}

    def completed(self, through_states: Properties) -> Properties:
        """An input has a gradient only if both models that read it give one."""
        if self.link is None:
            return through_states
        own, total = self.at_fixed_states(), dict(through_states)
        _add(total, own)
        lacking = set(self.link.simulator_inputs) - set(through_states)
        lacking |= set(self.link.reader_names) - set(own)
        return {name: rows for name, rows in total.items() if name not in lacking}

    def add_state_weights(self, day: float, rows: Array, totals: dict[str, Array]) -> None:
        """Add to `{state: (len(rows), nx, ny, nz)}`, for those of a sweep's rows that it has."""
        if self.link is None or day not in self.link.state_days:
            return
        assert self.link.read.pullback_to_states
        places = np.flatnonzero((rows >= self.rows.start) & (rows < self.rows.stop))
        for block in _blocks(places[self.last_days[rows[places] - self.rows.start] >= day]):
            weights = self.weights[rows[block] - self.rows.start]
            found = self.link.read.pullback_to_states(weights, self.link.state_days.index(day))
            for name, values in found.items():
                totals.setdefault(name, np.zeros((len(rows), *values.shape[1:])))[block] += values


def _by_run(requests: Sequence[Request]) -> Iterator[tuple[Response | None, list[int]]]:
    """The requests that go back through each run whose states are read; then the others, singly."""
    links = [link_of(response) for response, _ in requests]
    runs = [
        link.simulated if link and link.has_gradients else response
        for link, (response, _) in zip(links, requests, strict=True)
    ]
    for run in {id(run): run for run in runs}.values():
        numbers = [number for number, other in enumerate(runs) if other is run]
        if any(requests[number][0] is not run for number in numbers):
            yield run, numbers
        else:
            yield from ((None, [number]) for number in numbers)


def _stacked(requests: Sequence[Request]) -> list[_Part]:
    parts: list[_Part] = []
    for request in requests:
        parts.append(_Part(*request, first=parts[-1].rows.stop if parts else 0))
    return parts


def _sweep(simulated: Response, parts: Sequence[_Part], count: int) -> Properties:
    own, last_days = np.zeros((count, len(simulated.values))), np.full(count, -1.0)
    for part in parts:
        last_days[part.rows] = np.maximum(last_days[part.rows], part.last_days)
        if part.link is None:
            own[part.rows] += _whole(part.weights)

    def state_weights(day: float, rows: Array) -> Properties:
        totals: dict[str, Array] = {}
        for part in parts:
            part.add_state_weights(day, np.asarray(rows), totals)
        return totals

    assert simulated.pullback_from_states
    return simulated.pullback_from_states(own, StateWeights(last_days, state_weights))


def _whole(weights: Rows) -> Array:
    return weights if isinstance(weights, np.ndarray) else weights[np.arange(len(weights))]


def _blocks(indices: Array) -> list[Array]:
    return [indices[first : first + ROWS_AT_ONCE] for first in range(0, len(indices), ROWS_AT_ONCE)]


def _add(total: dict[str, Array], more: Mapping[str, Array]) -> None:
    for name, values in more.items():
        total[name] = total[name] + values if name in total else values
