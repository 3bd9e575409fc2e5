"""Hysteresis of relative permeability: SATOPTS HYSTER, with EHYSTR's models 0 to 3."""

from dataclasses import dataclass

from mpshm.deck.deck import Deck
from mpshm.deck.physics.end_points import ScaledCurve
from mpshm.deck.physics.options import options_in
from mpshm.numerics import Dual, clip, where


@dataclass(frozen=True)
class Hysteresis:
    """`model` is Carlson's below 2, and else Killough's, whose `trapping` is EHYSTR's item 4."""

    model: int
    trapping: float

    @classmethod
    def of(cls, deck: Deck) -> "Hysteresis | None":
        """None unless the deck's relative permeabilities have hysteresis."""
        if not options_in(deck, ["hysteresis"]) or not deck.records("EHYSTR"):
            return None
        record = deck.records("EHYSTR")[-1]
        model = record["relative_perm_hyst"]
        if model < 0 or record["limiting_hyst_flag"].upper() == "PC":
            return None
        return cls(model, record["mod_param_trapped"])

    @property
    def wetting_phase_imbibes(self) -> bool:
        """Whether the wetting phase follows its imbibition curve, and not its drainage curve."""
        return self.model in (1, 3)

    def scan(self, drainage: ScaledCurve, imbibition: ScaledCurve, now: Dual, most: Dual) -> Dual:
        """A non-wetting phase's kr at its saturation `now`, when it has been `most` before."""
        turning = drainage(most)
        if self.model < 2:
            scanning = imbibition(now - most + imbibition.inverse(turning))
        else:
            scanning = turning * self._killough(drainage, imbibition, now, most)
        return where(now.value >= most.value, drainage(now), scanning)

    def _killough(
        self, drainage: ScaledCurve, imbibition: ScaledCurve, now: Dual, most: Dual
    ) -> Dual:
        critical, _, largest = drainage.points
        residual = imbibition.points[0]
        land = 1 / (residual - critical + 1e-12) - 1 / (largest - critical)
        mobile = clip(most - critical, 0.0)
        trapped = mobile / ((largest - most) * self.trapping + mobile * land + 1) + critical
        span = clip(most - trapped, 1e-12)
        normalised = (now - trapped) / span * (largest - residual) + residual
        return imbibition(normalised) / drainage.at(largest)
