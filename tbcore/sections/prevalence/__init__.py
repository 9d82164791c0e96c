"""Prevalence, which only the appendix of 2015 estimates."""
