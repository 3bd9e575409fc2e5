"""One model of Reek and one of Drogon, matched around the decks' own rock with default priors.

Reek's data are its own history, and its five fault multipliers are uncertain too. Drogon's are the
summary observations of its ERT file.
"""

import argparse
import json
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from benchmarks.harness import print_table, public_data, study_arguments

HEADER = ("Deck", "Data", "First misfit", "Last misfit", "Status", "Flow runs", "Proxy runs")
HEADER += ("RMS change of ln permx", "Of ln poro")
SEAL = {"distribution": "loguniform", "low": 1e-6, "high": 1}
"""Its median is the deck's own multiplier."""


def reek(folder: Path) -> dict[str, Any]:
    copy = folder / "reek-deck"
    multipliers = "include/grid/reek.multflt"
    text = (public_data() / "reek" / multipliers).read_text()
    if not copy.exists():
        shutil.copytree(public_data() / "reek", copy, copy_function=shutil.copyfile)
        (copy / multipliers).write_text(re.sub(r"'(F\d)' +\S+", r"'\1' <\1>", text))
    return {
        "data": {"model": "flow", "deck": copy / "model/2_R001_REEK-0.DATA"},
        "parameters": dict.fromkeys(re.findall(r"F\d", text), SEAL),
        "solver": {"max_simulations": 15},
    }


def drogon(folder: Path) -> dict[str, Any]:
    source = public_data() / "drogon"
    files = {"deck": source / "model/DROGON-0.DATA", "observations": source / "drogon.obs"}
    return {"data": {"model": "flow"} | files, "solver": {"max_simulations": 6}}


FIELDS = {"reek": reek, "drogon": drogon}


def rows(arguments: argparse.Namespace, folder: Path) -> Iterator[tuple[Any, ...]]:
    for name in arguments.decks:
        tables = FIELDS[name](folder)
        tables["solver"] |= json.loads(arguments.solver)
        case = mpshm.Case(prior={"properties": ["permx", "poro"]}, **tables)
        member = case.run(folder / name, report=False).best
        own, active = case.terms[0].model.own_properties, case.grid.active
        changes = [
            np.log(member.properties[key][cells] / own[key][cells])
            for key in ("permx", "poro")
            for cells in [active & (own[key] > 0)]
        ]
        yield (
            name,
            len(case.terms[0].model.observations),
            round(member.start_data_misfit),
            round(member.data_misfit),
            member.status,
            member.simulations,
            member.proxy_simulations,
            *(f"{np.sqrt(np.mean(change**2)):.2f}" for change in changes),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("decks", nargs="*", default=list(FIELDS))
    with study_arguments(parser) as (arguments, folder):
        print_table(HEADER, rows(arguments, folder))


if __name__ == "__main__":
    main()
