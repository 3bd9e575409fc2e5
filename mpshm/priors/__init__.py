"""Priors: how far a model is from the geology."""
