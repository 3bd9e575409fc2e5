"""The attribute maps that an ERT observation file lists under SEISMIC_OBSERVATION."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from mpshm.formats.ert import MAX_INCLUDE_DEPTH, is_ert
from mpshm.formats.ert_syntax import Block, declarations
from mpshm.formats.text import decode, read_bytes
from mpshm.model.errors import InputError
from mpshm.model.notes import note

_TABLE_KEYS = ("CSV", "OBS_FILE")


@dataclass
class ErtMaps:
    """`maps` pairs each table of points with its boundary, if it has one. `files` list them."""

    maps: list[tuple[Path, Path | None]] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


class _OtherKinds:
    def __contains__(self, kind: object) -> bool:
        return kind not in ("SEISMIC_OBSERVATION", "INCLUDE")


def read_ert_maps(path: Path) -> ErtMaps | None:
    """None if the file is not one of ERT's. Its other observations are for a deck's table."""
    text, data = "", read_bytes(path)
    with suppress(InputError):  # a workbook or an array
        text = decode(data, str(path))
    if not is_ert(text):
        return None
    found = ErtMaps()
    _read(path, found, 0)
    return found


def _read(path: Path, found: ErtMaps, depth: int) -> None:
    found.files.append(path)
    for block in declarations(path, _OtherKinds()):
        if block.kind == "INCLUDE":
            file = block.file(block.name, path)
            if depth < MAX_INCLUDE_DEPTH and not any(map(file.samefile, found.files)):
                _read(file, found, depth + 1)
        elif block.kind == "SEISMIC_OBSERVATION":
            found.maps.append(_map(block, path))


def _map(block: Block, path: Path) -> tuple[Path, Path | None]:
    block.allow((*_TABLE_KEYS, "BOUNDARY"), ("LOCALIZATION",))
    if block.blocks:
        note(f"{block.where}: LOCALIZATION is passed over.")
    key = next((key for key in _TABLE_KEYS if key in block.values), _TABLE_KEYS[0])
    boundary = block.file(block.text("BOUNDARY"), path) if "BOUNDARY" in block.values else None
    return block.file(block.text(key), path), boundary
