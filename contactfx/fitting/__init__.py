"""Materials from measured moduli, or from a tensile test."""
