"""The keywords in which the model follows a `<NAME>`."""

from mpshm import UnsupportedError
from mpshm.deck import Deck

_GRID = """
    COORD ZCORN DX DY DZ DXV DYV DZV TOPS DEPTHZ MINPV MINPORV MINPVV PINCH FAULTS MULTFLT
    PERMX PERMY PERMZ PORO NTG PORV MULTPV MULTX MULTY MULTZ MULTX- MULTY- MULTZ-
"""
# An array that the model does not read is either of no use to Flow or refused.
_OPERATIONS = "ADD ADDREG EQUALS EQUALREG MAXVALUE MINVALUE MULTIPLY MULTIREG OPERATE OPERATER"
_FLUIDS = "DENSITY GRAVITY PVCDO PVDO PVTW ROCK SWOF SWFN SOF2 EQUIL PRESSURE SWAT"
_WELLS = """
    WELSPECS COMPDAT CSKIN WPIMULT WCONPROD WCONHIST WCONINJE WCONINJH WELTARG WTMULT FBHPDEF
    WEFAC GEFAC
"""
_FOLLOWED = frozenset(f"{_GRID} {_OPERATIONS} {_FLUIDS} {_WELLS}".split())


def check_placeholders(deck: Deck) -> None:
    """Raise `UnsupportedError` for a parameter that would not act here as it does in Flow."""
    for name, places in deck.parameter_keywords.items():
        if ignored := {keyword for _, keyword in places} - _FOLLOWED:
            raise UnsupportedError(f"<{name}> stands in {min(ignored)}, which the model ignores")


def days_with_placeholders(deck: Deck) -> set[float]:
    """The days from which a keyword of the schedule that may hold a parameter takes effect."""
    places = {place for places in deck.parameter_keywords.values() for place in places}
    return {entry.day for entry in deck.entries if (entry.section, entry.name) in places}
