"""Hysteresis: SATOPTS HYSTER, with EHYSTR's models 0 to 3 and Killough's capillary pressure."""

from dataclasses import dataclass

import numpy as np

from mpshm.deck.deck import Deck
from mpshm.deck.physics.end_points import ScaledCurve
from mpshm.deck.physics.options import options_in
from mpshm.model.arrays import Array
from mpshm.numerics import Dual, clip, where

Pair = tuple[ScaledCurve, ScaledCurve]
"""A drainage curve and its imbibition curve."""


@dataclass(frozen=True)
class Hysteresis:
    """The relative permeabilities' `model` is none below 0, Carlson's below 2, and else Killough's.

    `trapping` is EHYSTR's item 4, and `curvature` its item 1, which only `capillary` curves use.
    """

    model: int
    capillary: bool
    trapping: float
    curvature: float

    @classmethod
    def of(cls, deck: Deck) -> "Hysteresis | None":
        """None unless the deck has hysteresis."""
        if not options_in(deck, ["hysteresis"]) or not deck.records("EHYSTR"):
            return None
        record = deck.records("EHYSTR")[-1]
        flag = record["limiting_hyst_flag"].upper()
        return cls(
            model=-1 if flag == "PC" else record["relative_perm_hyst"],
            capillary=flag != "KR",
            trapping=record["mod_param_trapped"],
            curvature=record["curvature_capillary_pressure_hyst"],
        )

    @property
    def wetting_phase_imbibes(self) -> bool:
        """Whether the wetting phase follows its imbibition curve, and not its drainage curve."""
        return self.model in (1, 3)

    def permeability(self, curves: Pair, now: Dual, most: Dual) -> Dual:
        """A non-wetting phase's kr at its saturation `now`, when it has been `most` before."""
        drainage, imbibition = curves
        turning = drainage(most)
        if self.model < 2:
            scanning = imbibition(now - most + imbibition.inverse(turning))
        else:
            residual, largest = imbibition.points[0], drainage.points[2]
            trapped = self.trapped(curves, most)
            share = (now - trapped) / clip(most - trapped, 1e-12)
            scanning = imbibition(share * (largest - residual) + residual)
            scanning *= turning / drainage.at(largest)
        return where(now.value >= most.value, drainage(now), scanning)

    def trapped(self, curves: Pair, most: Dual) -> Dual:
        """What stays of a non-wetting phase with these kr curves, by Land's formula."""
        (critical, _, largest), residual = curves[0].points, curves[1].points[0]
        land = 1 / (residual - critical + 1e-12) - 1 / (largest - critical)
        mobile = clip(most - critical, 0.0)
        return mobile / ((largest - most) * self.trapping + mobile * land + 1) + critical

    def pressure(self, curves: Pair, now: Dual, retreat: Dual, left: Dual, end: Array) -> Dual:
        """Capillary pressure at saturation `now`.

        The non-wetting phase has made a `retreat` from its turning point, and has so much `left`
        above what is trapped. `end` is the saturation at which the two curves are aligned.
        """
        drainage, imbibition = curves
        drained, imbibed = drainage(now), imbibition(now)
        aligned = imbibed * (drainage.at(end) / (imbibition.at(end) + 1e-6))
        scanning = drained + (aligned - drained) * self._progress(retreat, retreat + left)
        return where(retreat.value <= 0, drained, where(left.value <= 0, imbibed, scanning))

    def pressure_from_imbibition(
        self, curves: Pair, now: Dual, most: Dual, critical: Array
    ) -> Dual:
        """For water that started below its `critical` saturation, and has been `most` since."""
        drained, imbibed = (curve(now) for curve in curves)
        return imbibed + (drained - imbibed) * self._progress(most - now, most - critical)

    def _progress(self, gone: Dual, whole: Dual) -> Dual:
        """From 0 at the turning point to 1 on the other curve."""
        moving = (gone.value > 0) & (np.abs(whole.value) > 1e-12)
        gone, whole = where(moving, gone, 0.0), where(moving, whole, 1.0)
        return gone * (whole + self.curvature) / ((gone + self.curvature) * whole)
