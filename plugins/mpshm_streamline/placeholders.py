"""The keywords in which the model follows a `<NAME>`."""

from mpshm import UnsupportedError
from mpshm.deck import Deck, DeckSettings

_GRID = """
    COORD ZCORN DX DY DZ DXV DYV DZV TOPS DEPTHZ MINPV MINPORV MINPVV PINCH FAULTS MULTFLT
    PERMX PERMY PERMZ PORO NTG PORV MULTPV MULTX MULTY MULTZ MULTX- MULTY- MULTZ-
"""
# An array that the model does not read is either of no use to Flow or refused.
_OPERATIONS = "ADD ADDREG EQUALS EQUALREG MAXVALUE MINVALUE MULTIPLY MULTIREG OPERATE OPERATER"
_FLUIDS = """
    DENSITY GRAVITY PVCDO PVDO PVTO PVTW ROCK EQUIL PRESSURE SWAT SWATINIT RS RSVD PBVD
    SWOF SWFN SOF2 SOF3 SWL SWCR SWU SOWCR KRW KRWR KRO KRORW PCW
    AQUANCON AQUCT AQUFETP AQUFLUX AQUTAB
"""
_WELLS = """
    WELSPECS COMPDAT CSKIN WPIMULT WCONPROD WCONHIST WCONINJE WCONINJH WELTARG WTMULT FBHPDEF
    WEFAC GEFAC
"""
_FOLLOWED = frozenset(f"{_GRID} {_OPERATIONS} {_FLUIDS} {_WELLS}".split())


def check_placeholders(deck: Deck, settings: DeckSettings) -> None:
    """Raise `UnsupportedError` for a parameter that would not act here as it does in Flow."""
    curves = [item for each in settings.relative_permeability for item in each.model_dump().items()]
    for name, places in deck.parameter_keywords.items():
        ignored = {keyword for _, keyword in places} - _FOLLOWED
        # Curves count as standing in every table. The keys of the gas's curves all have a g.
        shaped = "".join(key for key, value in curves if f"<{name}>" in str(value))
        if shaped and "g" not in shaped:
            ignored -= {"SGOF", "SGFN"}
        if ignored:
            raise UnsupportedError(f"<{name}> stands in {min(ignored)}, which the model ignores")


def days_with_placeholders(deck: Deck) -> set[float]:
    """The days from which a keyword of the schedule that may hold a parameter takes effect."""
    places = {place for places in deck.parameter_keywords.values() for place in places}
    return {entry.day for entry in deck.entries if (entry.section, entry.name) in places}
