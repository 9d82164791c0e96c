"""Joint draws: intervals for changes and totals, and the probability that a milestone was met."""
