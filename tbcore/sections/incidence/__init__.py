"""Incidence by each of its methods (appendix section 3.1)."""
