"""The SUMMARY keywords that ask a simulator for keys such as `WOPR:P1`."""

from collections.abc import Iterable


def summary_text(keys: Iterable[str]) -> str:
    """The SUMMARY keywords that ask for `keys`. `WBHP:*` stands for every well."""
    owners: dict[str, dict[str, None]] = {}
    for key in keys:
        keyword, _, owner = key.partition(":")
        owners.setdefault(keyword, {})[owner] = None
    return "".join(_request(keyword, list(names)) for keyword, names in owners.items())


def _request(keyword: str, owners: list[str]) -> str:
    if owners == [""]:
        return f"{keyword}\n"
    if keyword[0] in "WG":
        lines = [] if "*" in owners else [f"'{owner}'" for owner in owners]
    elif keyword[0] == "B":
        lines = [f"{owner.replace(',', ' ')} /" for owner in owners]
    elif keyword[0] in "CS":
        pairs = (owner.rpartition(":") if ":" in owner else (owner, "", "") for owner in owners)
        lines = [f"'{well}' {place.replace(',', ' ')} /" for well, _, place in pairs]
    else:
        lines = [] if "*" in owners else owners
    return "\n".join([keyword, *lines, "/\n"])
