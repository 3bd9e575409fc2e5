"""The script that runs opm's parser, which prints, exits and aborts, in a process of its own.

`python opm_child.py TASK` reads CASE.DATA in the current folder and leaves plain data, or
`{"error": text}`, in answer.pickle. It imports nothing from mpshm, so that it starts quickly.
"""

import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

GEOMETRY = ("COORD", "ZCORN", "DX", "DY", "DZ", "DXV", "DYV", "DZV", "DEPTHZ")
METRES = {"FE": 0.3048, "CM": 0.01}
OPERATIONS = ("EQUALS", "COPY", "OPERATE", "OPERATER", "EQUALREG", "COPYREG", "ADD", "MULTIPLY")
# After these, connections are as they were, and need not be read again.
CONTROLS = ("WCONPROD", "WCONINJE", "WCONHIST", "WCONINJH", "WELTARG", "WEFAC", "GEFAC", "RPTRST")
# What Flow itself lets pass.
HARMLESS = ("PARSE_RANDOM_SLASH", "PARSE_MISSING_DIMS_KEYWORD")
# What another simulator may understand.
FOREIGN = ("PARSE_UNKNOWN_KEYWORD", "PARSE_RANDOM_TEXT", "PARSE_EXTRA_DATA", "PARSE_EXTRA_RECORDS")


def parse(ignored: tuple[str, ...]) -> Any:
    from opm.io.parser import ParseContext, Parser, action

    return Parser().parse("CASE.DATA", ParseContext([(kind, action.ignore) for kind in ignored]))


def describe(deck: Any) -> dict[str, Any]:
    from opm.io.ecl_state import EclipseState
    from opm.io.schedule import Schedule

    state = EclipseState(deck)
    schedule = Schedule(deck, state)
    keywords, scheduled = [], False
    for keyword in deck:
        scheduled |= keyword.name == "SCHEDULE"
        keywords.append((keyword.name, read_records(keyword, scheduled)))
    return {
        "keywords": keywords,
        "arrays": read_arrays(state.field_props(), keywords),
        "geometry": read_geometry(deck, state.grid()),
        "wells": dict(read_wells(schedule, keywords)),
    }


def read_records(keyword: Any, scheduled: bool) -> list[dict[str, Any]]:
    """Cell arrays have none, as `read_arrays` gives them; but it lacks those of the schedule."""
    if len(keyword) == 1 and len(keyword[0]) == 1 and keyword[0][0].name() == "data":
        if scheduled and keyword.name.startswith("MULT"):
            return [{"data": keyword.get_raw_array(), "defaulted": ()}]
        return []
    records = []
    for record in keyword:
        items = {item.name(): read_item(item) for item in record}
        items["defaulted"] = tuple(i.name() for i in record if not len(i) or i.__defaulted(0))
        records.append(items)
    return records


def read_item(item: Any) -> Any:
    """In SI units, but as written where the unit depends on another item."""
    if not len(item) or (len(item) == 1 and not item.__has_value(0)):
        return None
    if item.is_uda():
        value = item.get_uda(0)
        if not value.is_double():
            return value.get_string() if value.is_string() else None
        with suppress(RuntimeError, ValueError):
            return value.get_double() * value.dimension().scaling
        return value.get_double()
    if item.is_int() or item.is_string():
        values = item.get_data_list()
        return values[0] if len(values) == 1 else values
    if not item.is_double():
        return None  # the formulas of UDQ and ACTIONX, which the bindings cannot show
    try:
        values = item.get_SI_data_list()
    except (RuntimeError, ValueError):
        values = item.get_raw_data_list()
    if len(values) == 1:
        return values[0]
    return np.where([item.__defaulted(n) for n in range(len(values))], np.nan, values)


def read_arrays(properties: Any, keywords: list[Any]) -> dict[str, Any]:
    """Every cell array that the deck sets, over the active cells."""
    names = {name for name, _ in keywords}
    for name, records in keywords:
        if name in OPERATIONS:
            names |= {v.upper() for r in records for v in r.values() if isinstance(v, str)}
    arrays = {"PORV": properties.get_double_array("PORV")}
    for name in names - {"ACTNUM", "TRANX", "TRANY", "TRANZ"}:
        with suppress(RuntimeError, ValueError):
            if name in properties:
                arrays[name] = np.asarray(properties[name])
    return arrays


def read_geometry(deck: Any, grid: Any) -> dict[str, Any]:
    from opm.io.ecl import EclFile

    geometry = {name: deck[name].get_SI_array() for name in GEOMETRY if name in deck}
    # opm passes over keywords that belong to another kind of grid.
    for name, partner in (("ZCORN", "COORD"), ("DEPTHZ", "DZV")):
        if partner not in geometry:
            geometry.pop(name, None)
    words = {
        name: [item.get_str(0) for item in deck[name][0] if not item.__defaulted(0)] or [""]
        for name in ("GRIDUNIT", "MAPUNITS")
        if name in deck
    }
    axes = deck["MAPAXES"].get_raw_array() if "MAPAXES" in deck else None
    if "GDFILE" in deck:
        file = EclFile(deck["GDFILE"][0][0].get_str(0))
        held = {name: file[name] for name in ("GRIDUNIT", "MAPUNITS", "MAPAXES") if name in file}
        axes, metres = held.pop("MAPAXES", axes), in_metres(held.get("GRIDUNIT", [""]))
        words |= held
        geometry |= {name: metres * file[name].astype(float) for name in ("COORD", "ZCORN")}
    # With MAP, the corners are in the map's coordinates already.
    on_map = "MAP" in (word.strip().upper() for word in words.get("GRIDUNIT", []))
    if axes is not None and not on_map:
        geometry["map_axes"] = axes
    if "MAPUNITS" in words:
        geometry["map_unit"] = in_metres(words["MAPUNITS"])
    return geometry | {"depths": grid.getCellDepth(), "volumes": grid.getCellVolume()}


def in_metres(words: list[str]) -> float:
    return METRES.get(words[0].strip().upper()[:2], 1.0)


def read_wells(schedule: Any, keywords: list[Any]) -> Iterator[tuple[int, dict[str, Any]]]:
    """The wells at each report step at which they may have changed."""
    names = [name for name, _ in keywords]
    step, since = 0, set()
    for name, records in keywords[names.index("SCHEDULE") :]:
        if name not in ("TSTEP", "DATES"):
            since.add(name)
            continue
        if since:
            reconnected = not since.issubset(CONTROLS)
            yield step, {w.name: read_well(w, reconnected) for w in schedule.get_wells(step)}
        since = set()
        if name == "DATES":
            step += len(records)
        elif records[0]["step_list"] is not None:
            step += np.size(records[0]["step_list"])


def read_well(well: Any, reconnected: bool) -> dict[str, Any]:
    found = {"group": well.group(), "status": well.status(), "injector": well.isinjector()}
    if reconnected:
        found["connections"] = [
            (c.pos, c.state == "OPEN", c.cf, c.center_depth, c.direction, c.rw, c.sat_table_id)
            for c in well.connections()
        ]
        with suppress(RuntimeError, ValueError):  # a well with no connection has no depth
            found["reference_depth"] = well.pos()[2]
    return found


def main(task: str) -> None:
    try:
        deck = parse(HARMLESS + FOREIGN if task == "lenient" else HARMLESS)
        answer = {} if task == "syntax" else describe(deck)
    except (RuntimeError, ValueError, IndexError) as error:
        answer = {"error": str(error)}
    Path("answer.pickle").write_bytes(pickle.dumps(answer))


if __name__ == "__main__":
    main(sys.argv[1])
