"""The summary keys that the adjoint differentiates."""

import re
from dataclasses import dataclass

LETTERS = {"O": ("oil",), "W": ("water",), "G": ("gas",), "L": ("oil", "water")}
RATIOS = {"WCT": "WL", "GOR": "GO", "GLR": "GL", "WGR": "WG", "OGR": "OG"}
KINDS = {
    "rate": r"[WGF][OWGL][PI]R",
    "total": r"[WGF][OWGL][PI]T",
    "ratio": f"[WGF]({'|'.join(RATIOS)})",
    "well pressure": r"WBHP",
    "tubing pressure": r"WTHP",
    "block pressure": r"BPR|BPRESSUR",
    "saturation": r"B[OWG]SAT|BS(OIL|WAT|GAS)",
    "average pressure": r"[FR]PRH?",
    "in place": r"[FR][OWG]IP",
}


@dataclass(frozen=True)
class Key:
    """A summary key such as `WOPR:P1`. Its `kind` is None if the adjoint does not cover it."""

    mnemonic: str
    subject: str
    kind: str | None

    @classmethod
    def parse(cls, text: str) -> "Key":
        mnemonic, _, subject = text.partition(":")
        kinds = (kind for kind, form in KINDS.items() if re.fullmatch(form, mnemonic))
        return cls(mnemonic, subject, next(kinds, None))
