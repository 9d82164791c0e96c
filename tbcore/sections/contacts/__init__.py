"""Household contacts (appendix section 11)."""
