"""Interval arithmetic on SIMD lanes. All rounding lives here."""
