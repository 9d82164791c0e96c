"""Cases attributable to risk factors (appendix section 13)."""
