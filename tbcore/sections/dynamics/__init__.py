"""The transmission models of India and of the COVID-19 disruption (appendix sections 3.1.2 and 6)."""
