"""Writes a model in the forms that users take away."""

import filecmp
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mpshm.formats.grdecl import write_grdecl
from mpshm.forward.contract import Response
from mpshm.model.arrays import Array, Properties
from mpshm.model.placeholders import number_text
from mpshm.solvers.likelihood import DataTerm, readable
from mpshm.study.store.files import Files
from mpshm.study.store.packing import CHUNK_BYTES


def export_model(
    terms: Sequence[DataTerm],
    codes: Array | None,
    properties: Properties,
    files: Files,
    prefix: str = "",
    responses: Sequence[Response] = (),
) -> None:
    """Properties, parameters and facies, and each forward model's own files.

    A model whose files would replace an earlier model's gets a folder, `data-2` for the second.
    """
    with TemporaryDirectory(prefix="mpshm-export-") as scratch:
        exported: dict[str, Path] = {}
        for number, term in enumerate(terms, 1):
            folder = Path(scratch, f"data-{number}")
            folder.mkdir()
            term.model.export(readable(term.model, properties), folder)
            if responses:
                term.model.export_values(responses[number - 1].values, folder)
            own = _files_in(folder)
            shared = own.keys() & exported.keys()
            if not all(filecmp.cmp(own[name], exported[name], shallow=False) for name in shared):
                own = {f"{folder.name}/{name}": path for name, path in own.items()}
            exported |= own
        folder = Path(scratch, "arrays")
        folder.mkdir()
        arrays, parameters = split_inputs(properties)
        if codes is not None:
            np.save(folder / "facies.npy", arrays.setdefault("facies", codes))
        if parameters:
            write_parameters(folder, parameters)
        for name, values in arrays.items():
            if (file := f"{name.upper()}.GRDECL") not in exported:
                write_grdecl(folder / file, name.upper(), values)
        for name, path in (_files_in(folder) | exported).items():
            _send(path, files, prefix + name)


def write_parameters(folder: Path, parameters: Mapping[str, float]) -> None:
    """`parameters.txt`, as ERT writes it."""
    lines = (f"{name} {number_text(value)}\n" for name, value in parameters.items())
    (folder / "parameters.txt").write_text("".join(lines))


def send_folder(folder: Path, files: Files, pattern: str = "*") -> None:
    """Copy those of a local folder's files whose names fit the pattern."""
    for name, path in _files_in(folder).items():
        if path.match(pattern):
            _send(path, files, name)


def split_inputs(inputs: Properties) -> tuple[dict[str, Array], dict[str, float]]:
    """The cell properties, and the parameters."""
    parameters = {name: float(value) for name, value in inputs.items() if np.ndim(value) == 0}
    return {name: a for name, a in inputs.items() if name not in parameters}, parameters


def _files_in(folder: Path) -> dict[str, Path]:
    walk = os.walk(folder, followlinks=True)
    paths = [Path(parent, name) for parent, _, names in walk for name in names]
    return {path.relative_to(folder).as_posix(): path for path in sorted(paths)}


def _send(path: Path, files: Files, name: str) -> None:
    with path.open("rb") as file:
        for offset in range(0, max(path.stat().st_size, 1), CHUNK_BYTES):
            files.append(name, offset, file.read(CHUNK_BYTES))
