"""Drug-resistant TB and its deaths (appendix sections 8 and 9)."""
