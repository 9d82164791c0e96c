"""The HIV share of incident TB (appendix section 3.2)."""
