"""Units of length."""

FOOT = 0.3048
METRES = (
    {"m": 1.0, "ft": FOOT, "cm": 0.01, "km": 1000.0, "ftus": 1200 / 3937, "usft": 1200 / 3937}
    | dict.fromkeys(("meter", "meters", "metre", "metres"), 1.0)
    | dict.fromkeys(("f", "feet", "foot"), FOOT)
)
"""Each unit in metres, by its name in lower case."""
