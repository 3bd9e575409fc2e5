"""What in a deck lies beyond the adjoint. docs/flow.md lists the same keywords."""

from mpshm import UnsupportedError
from mpshm.deck import Deck
from mpshm_flow.keys import Key
from mpshm_flow.physics.fluids import Fluids
from mpshm_flow.physics.saturation import SaturationFunctions

LEFT_OUT = {
    "aquifers": "AQUCT AQUFETP AQUFLUX AQUNUM",
    "open boundaries and sources": "BC BCPROP SOURCE",
    "end-point scaling": "ENDSCALE SWATINIT JFUNC",
    "Stone's oil relative permeability": "STONE STONE1 STONE2",
    "directional relative permeability": "KRNUMX KRNUMY KRNUMZ",
    "rock compaction": "ROCKTAB ROCK2D ROCK2DTR ROCKWNOD",
    "threshold pressures": "THPRES THPRESFT",
    "limits on vaporisation": "VAPPARS DRSDTCON",
    "gas in water and water in gas": "DISGASW VAPWAT",
    "further components": "POLYMER SOLVENT FOAM BRINE MICP DIFFUSE DISPERC",
    "temperature": "THERMAL TEMP",
    "multi-segment wells": "WELSEGS",
    "connection factors that follow the flow": "WINJMULT WINJDAM WDFAC WDFACCOR",
    "productivity targets": "WELPI",
    "local grids": "CARFIN",
    "dual porosity": "DUALPORO",
    "events that depend on results": "ACTIONX PYACTION WECON GECON CECON WTEST",
    "targets that depend on results": "UDQ LIFTOPT",
}
GROUP_CONTROL = "GCONPROD GCONINJE GCONSALE GPMAINT GUIDERAT WGRUPCON"
TUBING_CONTROL = "VFPPROD VFPINJ GRUPNET BRANPROP"


def used(deck: Deck, keywords: str) -> list[str]:
    return [keyword for keyword in keywords.split() if keyword in deck.keywords]


def left_out(deck: Deck) -> list[str]:
    """Phrases such as `aquifers (AQUCT)` for the deck's physics that the adjoint lacks."""
    found = {what: used(deck, keywords) for what, keywords in LEFT_OUT.items()}
    options = [str(value).upper() for r in deck.records("SATOPTS") for value in r.values()]
    found["hysteresis"] = ["SATOPTS HYSTER"] * any("HYSTER" in option for option in options)
    regions = deck.array("SATNUM")
    own_tables = regions is not None and any(
        regions[connection.cell] not in (0, connection.saturation_table)
        for well in deck.periods[-1].wells.values()
        for connection in well.connections
    )
    found["a connection's own saturation table"] = ["COMPDAT item 7"] * own_tables
    return [f"{what} ({', '.join(names)})" for what, names in found.items() if names]


def obstacle(deck: Deck, keys: list[str], last_day: float) -> str | None:
    """Why not even an approximate adjoint can be built, if that is so."""
    if not any(Key.parse(key).kind for key in keys):
        return "it differentiates none of the observed keys"
    wells = deck.wells_at(last_day).values()
    if not any(deck.grid.active[c.cell] for well in wells for c in well.connections):
        return "no well is connected by the last observation"
    try:
        Fluids(deck)
        SaturationFunctions(deck)
    except UnsupportedError as reason:
        return str(reason)
    return None
