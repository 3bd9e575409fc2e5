"""Places the connections of wells in local grids in the cells of the main grid that hold them."""

from typing import Any

from mpshm.deck.parser import Record

Cell = tuple[int, int, int]


def move_to_host_cells(parsed: dict[str, Any]) -> None:
    """opm counts such a connection's cell within its local grid."""
    records = {
        wanted: [r for name, found in parsed["keywords"] if name == wanted for r in found]
        for wanted in ("CARFIN", "WELSPECL")
    }
    grids = {record["NAME"].strip(): record for record in records["CARFIN"]}
    homes = {record["WELL"].strip(): record["LGR"].strip() for record in records["WELSPECL"]}
    for wells in parsed["wells"].values():
        for name in homes.keys() & wells.keys():
            if rows := wells[name].get("connections"):
                rows[:] = [(_host(row[0], homes[name], grids), *row[1:]) for row in rows]


def _host(cell: Cell, name: str, grids: dict[str, Record]) -> Cell:
    parents = dict(grids)
    while grid := parents.pop(name, None):
        i, j, k = (
            grid[f"{axis}1"] - 1 + index * (grid[f"{axis}2"] - grid[f"{axis}1"] + 1) // grid[count]
            for index, axis, count in zip(cell, "IJK", ("NX", "NY", "NZ"), strict=True)
        )
        cell, name = (i, j, k), (grid["PARENT"] or "").strip()
    return cell
