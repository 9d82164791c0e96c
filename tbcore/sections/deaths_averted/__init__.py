"""Deaths averted by treatment (appendix section 10)."""
