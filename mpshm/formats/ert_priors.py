"""ERT's priors of scalar parameters (GEN_KW), as tables of a case file's `[parameters]`."""

import re
from math import isfinite
from pathlib import Path

from mpshm.formats.text import is_number, read_text, to_float
from mpshm.model.errors import InputError
from mpshm.model.notes import note

MAX_BYTES = 10_000_000

Prior = dict[str, str | float]
"""`distribution`, and that distribution's numbers by name."""

# Each distribution's name in a case file, and its numbers in ERT's order.
_DISTRIBUTIONS: dict[str, tuple[str, tuple[str, ...]]] = {
    "NORMAL": ("normal", ("mean", "sd")),
    "LOGNORMAL": ("lognormal", ("mean", "sd")),
    "TRUNCATED_NORMAL": ("truncated_normal", ("mean", "sd", "low", "high")),
    "UNIFORM": ("uniform", ("low", "high")),
    "LOGUNIF": ("loguniform", ("low", "high")),
    "TRIANGULAR": ("triangular", ("low", "mode", "high")),
    "ERRF": ("error_function", ("low", "high", "skewness", "width")),
    "CONST": ("constant", ("value",)),
    "RAW": ("normal", ()),
}
_DISCRETE = {"DUNIF": "UNIFORM", "DERRF": "ERRF"}
_COMMENT = re.compile(r"--.*|(?<!\S)#.*")


def read_ert_priors(path: str | Path) -> dict[str, Prior]:
    """The priors of a file of lines such as `SEAL LOGUNIF 0.001 1`, by name, in its order."""
    priors: dict[str, Prior] = {}
    for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), start=1):
        words, where = _COMMENT.sub("", line).split(), f"{path}, line {number}"
        if not words:
            continue
        name, *rest = words
        if name in priors:
            raise InputError(f"{where}: {name[:40]} is given twice. Keep one.")
        if not rest or is_number(rest[0]):
            raise InputError(
                f"{where}: '{line.strip()[:60]}' is no prior. Write a name, a distribution and "
                "its numbers, like SEAL LOGUNIF 0.001 1."
            )
        priors[name] = ert_prior(" ".join(rest), where)
    if not priors:
        raise InputError(f"{path} holds no prior. Write one a line, like SEAL LOGUNIF 0.001 1.")
    return priors


def ert_prior(text: str, where: str) -> Prior:
    """One prior without its name, such as `LOGUNIF 0.001 1`. `where` starts a message.

    A lognormal's `mean` and `sd` are those of the natural logarithm. ERRF is
    `low + (high - low) * Phi((z + skewness) / width)` of a standard normal `z`.
    """
    kind, *words = _COMMENT.sub("", text).split() or [""]
    kind = kind.upper()
    if kind in _DISCRETE:
        raise InputError(
            f"{where}: {kind} takes only a few values, and a match moves a parameter in small "
            f"steps. Use {_DISCRETE[kind]} (leave out the number of values), or CONST."
        )
    if kind not in _DISTRIBUTIONS:
        raise InputError(
            f"{where}: there is no distribution '{kind[:40]}'. "
            f"Choose from: {', '.join(_DISTRIBUTIONS)}."
        )
    distribution, names = _DISTRIBUTIONS[kind]
    if len(words) != len(names):
        wanted = f"the numbers {', '.join(names)}" if names else "no numbers"
        raise InputError(f"{where}: {kind} takes {wanted}, but has {len(words)}.")
    for word in words:
        if not is_number(word) or not isfinite(to_float(word)):
            raise InputError(f"{where}: '{word[:40]}' is not a number. Write it like 0.25 or 1e-3.")
    numbers = dict(zip(names, map(to_float, words), strict=True)) or {"mean": 0.0, "sd": 1.0}
    if kind == "NORMAL" and numbers["sd"] == 0:
        return {"distribution": "constant", "value": numbers["mean"]}
    if fault := _fault(kind, numbers):
        raise InputError(f"{where}: {kind} ({', '.join(names)}) needs {fault}.")
    if kind == "TRUNCATED_NORMAL":
        note(
            "TRUNCATED_NORMAL is read as a normal distribution cut off at its bounds. ERT moves "
            "the values beyond a bound onto it, so its draws lie on the bounds more often."
        )
    return {"distribution": distribution, **numbers}


def _fault(kind: str, numbers: dict[str, float]) -> str | None:
    for name in ("sd", "width", *(("low",) if kind == "LOGUNIF" else ())):
        if numbers.get(name, 1.0) <= 0:
            return f"{name} above zero"
    if "low" in numbers and numbers["low"] >= numbers["high"]:
        return "low below high"
    if "mode" in numbers and not numbers["low"] <= numbers["mode"] <= numbers["high"]:
        return "mode between low and high"
    return None
