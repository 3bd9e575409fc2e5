"""Continuous properties that vary about the deck's own rock, by a variogram."""
