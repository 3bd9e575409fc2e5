"""Measures of a model's bodies and histogram, and the range that its prior gives them."""
