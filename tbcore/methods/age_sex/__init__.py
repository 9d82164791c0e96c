"""Dividing a country's cases and deaths by age and sex (appendix section 7)."""
