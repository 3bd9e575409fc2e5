"""What in a deck lies beyond the adjoint. docs/flow.md lists the same keywords."""

from fnmatch import fnmatchcase

import numpy as np

from mpshm import UnsupportedError
from mpshm.deck import OPTIONS, Deck, Fluids, SaturationFunctions, options_in
from mpshm_flow.keys import Key

IN_CELLS = (
    "directional relative permeability",
    "hysteresis of alternating water and gas",
    "end points by depth",
    "compaction by water",
    "limits on vaporisation",
    "constant dissolved gas",
    "gas in water and water in gas",
    "further components",
    "temperature",
)
ELSEWHERE = (
    "open boundaries and sources",
    "threshold pressures of faults",
    "connection factors that follow the flow",
    "local grids",
    "dual porosity",
    "sales, priorities and pressure maintenance",
    "a surface network",
    "events that depend on results",
    "targets that depend on results",
)
"""The options that are left out."""

COVERED = """
    OIL WATER GAS DISGAS VAPOIL METRIC FIELD NOGRAV
    D[XYZ] D[XYZ]V TOPS DEPTHZ COORD ZCORN GDFILE IMPORT ACTNUM MINPV MINPORV MINPVV PINCH
    PERM[XYZ] PORO NTG PORV TRAN[XYZ] NNC EDITNNC EDITNNCR FAULTS MULTFLT MULT[XYZ] MULT[XYZ]-
    MULTPV MULTREGT MULTREGP THPRES EQLOPTS ROCK ROCKOPTS ROCKCOMP ROCKTAB
    PVTW PVCDO PVDO PVTO PVDG PVTG DENSITY GRAVITY DRSDT DRSDTR DRVDT DRVDTR
    SWOF SGOF SLGOF SWFN SGFN SGWFN SOF2 SOF3 TOLCRIT STONE STONE1 STONE2 STONE1EX
    ENDSCALE SCALECRS SWL SWCR SWU SGL SGCR SGU SOWCR SOGCR KRW KRWR KRO KRORW KRORG KRG KRGR
    PCW PCG SWATINIT PPCWMAX JFUNC SATOPTS EHYSTR ISWL ISWCR ISWU ISGL ISGCR ISGU ISOWCR ISOGCR IKR*
    EQUIL RSVD RVVD PBVD PDVD PRESSURE SWAT SGAS RS RV
    AQUCT AQUTAB AQUFETP AQUFLUX AQUANCON AQUNUM AQUCON
    WELSPECS COMPDAT COMPORD COMPLUMP WELOPEN WPIMULT WELPI WELTRAJ COMPTRAJ
    WCONPROD WCONINJE WCONHIST WCONINJH WELTARG WTMULT WHISTCTL FBHPDEF WEFAC GEFAC GRUPTREE
    VFPPROD VFPINJ GCONPROD GCONINJE WGRUPCON GUIDERAT
"""
WITHOUT_PHYSICS = """
    RUNSPEC GRID EDIT PROPS REGIONS SOLUTION SUMMARY SCHEDULE END TITLE START DATES TSTEP DIMENS
    *DIMS FAULTDIM *NUM FIP* GRIDOPTS SPECGRID COORDSYS MAPAXES MAPUNITS GRIDUNIT GDORIENT NEWTRAN
    BOX ENDBOX EQUALS ADD MULTIPLY COPY M??VALUE OPERATE OPERATER EQUALREG ADDREG MULTIREG COPYREG
    RPT* UNIF* FMT* MULTOUT* INIT GRIDFILE NOGGF FILLEPS NOINSPEC NORSSPEC SAVE NOSIM WRFT* WPAVE*
    ECHO NOECHO MESSAGES MSGFILE *WARN DEBUG EXTRAPMS NSTACK TUNING* NUPCOL NEXTSTEP CPR SUMTHIN
    LAB PVT-M
    TRACER* TVDP* TBLK* WTRACER RTEMP* TEMPVD DATUM* WLIST WELSEGS COMPSEGS WSEG* OUTSOL RUNSUM
"""
"""Or none that the rates feel; multi-segment wells get a sentence of their own."""


def left_out(deck: Deck) -> list[str]:
    """Phrases such as `dual porosity (DUALPORO)` for the deck's physics that the adjoint lacks."""
    in_schedule = {"MULTREGT", "MULTPV", "MULTREGP"} & deck.schedule_keywords
    copied = {record["target"].upper() for record in deck.records("COPY")}
    found = {
        **_left_out_of_cells(deck),
        **options_in(deck, ELSEWHERE),
        "multipliers of regions or pore volumes in the schedule": sorted(in_schedule),
        "copied transmissibilities": sorted(copied & {"TRANX", "TRANY", "TRANZ"}),
    }
    return [f"{what} ({', '.join(names)})" for what, names in found.items() if names]


def lacks_cell_physics(deck: Deck) -> bool:
    """Whether Flow's functions of a cell have something that the adjoint's lack."""
    return any(_left_out_of_cells(deck).values())


def unknown_keywords(deck: Deck) -> list[str]:
    """Those that are neither covered, nor known to be left out, nor known to be harmless."""
    named = " ".join(OPTIONS[option] for option in (*IN_CELLS, *ELSEWHERE))
    patterns = f"{COVERED} {WITHOUT_PHYSICS} {named}".split()
    used = {entry.name for entry in deck.entries if entry.section != "SUMMARY"}
    return sorted(name for name in used if not any(fnmatchcase(name, p) for p in patterns))


def obstacle(deck: Deck, keys: list[str], last_day: float) -> str | None:
    """Why not even an approximate adjoint can be built, if that is so."""
    if not any(Key.parse(key).kind for key in keys):
        return "it differentiates none of the observed keys"
    wells = deck.wells_at(last_day).values()
    if not any(deck.grid.active[c.cell] for well in wells for c in well.connections):
        return "no well is connected by the last observation"
    try:
        Fluids(deck)
        SaturationFunctions(deck, np.argwhere(deck.grid.active)[:1])
    except UnsupportedError as reason:
        return str(reason)
    return None


def _left_out_of_cells(deck: Deck) -> dict[str, list[str]]:
    def items(keyword: str, **covered: tuple[object, ...]) -> list[str]:
        """The keyword's settings that have another value than those covered."""
        values = [
            (r[item], known) for r in deck.records(keyword) for item, known in covered.items()
        ]
        return [f"{keyword} {x}" for x, known in values if str(x).upper() not in map(str, known)]

    hysteresis = bool(options_in(deck, ["hysteresis"]))
    scaled_gas_water = "oil" not in deck.phases and "ENDSCALE" in deck.keywords
    return {
        **options_in(deck, IN_CELLS),
        "options of hysteresis": (
            items("EHYSTR", relative_perm_hyst=(-1, 0, 1, 2, 3), enable_pc_scaling=(0,))
            * hysteresis
        ),
        "connate water that follows SWATINIT": items("PPCWMAX", MODIFY_CONNATE_SATURATION=("NO",)),
        "end-point scaling without oil": ["ENDSCALE"] * scaled_gas_water,
        "options of compaction": [
            *items("ROCKCOMP", HYSTERESIS=("REVERS", "IRREVERS")),
            *items("ROCKOPTS", METHOD=("PRESSURE",), REF_PRESSURE=("NOSTORE",)),
            *deck.keywords & {"OVERBURD"},
        ],
        "a connection's own saturation table": ["COMPDAT item 7"] * _has_own_tables(deck),
    }


def _has_own_tables(deck: Deck) -> bool:
    regions = deck.array("SATNUM")
    return regions is not None and any(
        regions[connection.cell] not in (0, connection.saturation_table)
        for well in deck.periods[-1].wells.values()
        for connection in well.connections
    )
