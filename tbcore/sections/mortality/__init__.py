"""Deaths from registers, or by case fatality (appendix section 4)."""
