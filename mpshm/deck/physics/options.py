"""Which keywords bring which physics into a deck."""

from collections.abc import Iterable
from fnmatch import filter as matching
from types import MappingProxyType

from mpshm.deck.deck import Deck

OPTIONS = MappingProxyType(
    {
        "gas": "GAS",
        "dissolved gas or vaporised oil": "DISGAS VAPOIL",
        "gas storage in brine": "CO2STORE H2STORE",
        "limits on vaporisation": "VAPPARS DRSDTCON",
        "constant dissolved gas": "RSCONST RSCONSTT",
        "gas in water and water in gas": "DISGASW VAPWAT",
        "further components": "POLYMER SOLVENT FOAM BRINE MICP BIOFILM API COMPS DIFFUSE DISPERC",
        "temperature": "THERMAL TEMP",
        "no gravity": "NOGRAV",
        "analytic aquifers": "AQUCT AQUFETP AQUFLUX",
        "numerical aquifers": "AQUNUM",
        "open boundaries and sources": "BC BCCON BCPROP SOURCE",
        "end-point scaling": "ENDSCALE",
        "capillary pressure scaled to a given saturation": "SWATINIT",
        "a limit on scaled capillary pressure": "PPCWMAX",
        "end points by depth": "ENPTVD ENKRVD ENPCVD",
        "capillary pressure scaled with the rock": "JFUNC",
        "Stone's oil relative permeability": "STONE STONE1 STONE2",
        "directional relative permeability": "KRNUM* IMBNUM?*",
        "LET saturation functions": "SWOFLET SGOFLET",
        "hysteresis": "HYSTER",
        "hysteresis of alternating water and gas": "WAGHYSTR",
        "rock compaction": "ROCKTAB",
        "compaction by water": "ROCK2D ROCK2DTR ROCKWNOD",
        "threshold pressures": "THPRES",
        "threshold pressures of faults": "THPRESFT",
        "transmissibilities set by hand": "NNC EDITNNCR TRAN[XYZ]",
        "multipliers between cells or regions": "EDITNNC MULTREGT",
        "dual porosity": "DUALPORO DUALPERM",
        "a radial grid": "RADIAL SPIDER",
        "local grids": "CARFIN",
        "multi-segment wells": "WELSEGS",
        "connection factors that follow the flow": "WINJMULT WINJDAM WDFAC WDFACCOR",
        "productivity targets": "WELPI",
        "group control": "GCONPROD GCONINJE",
        "sales, priorities and pressure maintenance": "GCONSALE GCONSUMP GCONPRI GPMAINT",
        "a surface network": "GRUPNET BRANPROP",
        "events that depend on results": "ACTION* PYACTION WECON* GECON CECON WTEST WCYCLE",
        "targets that depend on results": "UDQ LIFTOPT",
    }
)
"""The keywords of each physical option, as patterns. HYSTER is the option of SATOPTS."""

_OPERATORS = "ADD ADDREG COPY COPYREG EQUALS EQUALREG MAXVALUE MINVALUE MULTIPLY MULTIREG OPERATE"
_OPERATORS += " OPERATER"


def options_in(deck: Deck, options: Iterable[str] = OPTIONS) -> dict[str, list[str]]:
    """Those of the `options` that the deck has, each with the keywords that it uses for it.

    An array that only an operation such as EQUALS names counts too.
    """
    records = [record for name in (*_OPERATORS.split(), "SATOPTS") for record in deck.records(name)]
    items = (x for r in records for v in r.values() for x in (v if isinstance(v, list) else [v]))
    used = sorted(deck.keywords | {item.upper() for item in items if isinstance(item, str)})
    found = {
        name: [k for p in OPTIONS[name].split() for k in matching(used, p)] for name in options
    }
    return {name: keywords for name, keywords in found.items() if keywords}
