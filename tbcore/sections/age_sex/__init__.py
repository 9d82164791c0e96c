"""Cases and deaths by age and sex (appendix section 7)."""
