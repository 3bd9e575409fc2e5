"""The black-oil equations as Flow writes them, with their derivatives. All in SI units."""
