"""A deck's unit system."""

import re
from dataclasses import dataclass, field

DAY = 86400.0
MILLIDARCY = 9.86923266716013e-16  # opm's own, to the last bit
ATMOSPHERE = 101325.0
_FOOT = 0.3048
_BARREL = 0.158987294928
_POUND = 0.45359237


@dataclass(frozen=True)
class Units:
    """Each factor is the SI value of one of the deck's units."""

    name: str
    length: float
    pressure: float
    time: float
    liquid_volume: float
    gas_volume: float
    reservoir_volume: float
    density: float
    labels: dict[str, str] = field(repr=False)
    permeability: float = MILLIDARCY
    viscosity: float = 1e-3

    @property
    def transmissibility(self) -> float:
        return self.viscosity * self.reservoir_volume / (self.time * self.pressure)

    def factor(self, key: str) -> float:
        """The SI value of one unit of a summary key such as `WOPR:P1`; 1 if it is not known."""
        top, bottom = quantity(key)
        return getattr(self, top, 1.0) / getattr(self, bottom, 1.0)

    def label(self, key: str) -> str:
        """The unit of a summary key, such as `SM3/DAY`; empty if it has none or is not known."""
        return "/".join(self.labels[part] for part in quantity(key) if part)


def quantity(key: str) -> tuple[str, str]:
    """The numerator and denominator of a summary key's unit, as fields of `Units`; else empty."""
    name = key.partition(":")[0][1:]
    if key.startswith("RFT_PRESSURE"):
        return "pressure", ""
    if key.startswith("B") and re.fullmatch("[OWG]PR", name):  # a phase's pressure in a cell
        return "pressure", ""
    if flow := re.fullmatch(r"([OWLGV])(?:[PIF]([RT])H?|IP[LG]?)", name):
        volume = {"G": "gas_volume", "V": "reservoir_volume"}.get(flow[1], "liquid_volume")
        return volume, "time" if flow[2] == "R" else ""
    if re.fullmatch(r"[BT]HPH?|PRP?|PRH|BP[459]?", name):
        return "pressure", ""
    if re.fullmatch(r"(GOR|GLR)H?", name):
        return "gas_volume", "liquid_volume"
    if re.fullmatch(r"(OGR|WGR)H?", name):
        return "liquid_volume", "gas_volume"
    return "", ""


def _labels(text: str) -> dict[str, str]:
    names = ("length", "pressure", "time", "liquid_volume", "gas_volume", "reservoir_volume")
    return dict(zip(names, text.split(), strict=True))


SYSTEMS = {
    units.name: units
    for units in (
        Units("METRIC", 1.0, 1e5, DAY, 1.0, 1.0, 1.0, 1.0, _labels("m BARSA DAY SM3 SM3 RM3")),
        Units(
            "FIELD",
            length=_FOOT,
            pressure=_POUND * 9.80665 / 0.0254**2,
            time=DAY,
            liquid_volume=_BARREL,
            gas_volume=1000 * _FOOT**3,
            reservoir_volume=_BARREL,
            density=_POUND / _FOOT**3,
            labels=_labels("ft PSIA DAY STB MSCF RB"),
        ),
        Units(
            "LAB", 0.01, ATMOSPHERE, 3600, 1e-6, 1e-6, 1e-6, 1e3, _labels("cm ATM HR SCC SCC RCC")
        ),
        Units("PVT-M", 1.0, ATMOSPHERE, DAY, 1.0, 1.0, 1.0, 1.0, _labels("m ATM DAY SM3 SM3 RM3")),
    )
}
