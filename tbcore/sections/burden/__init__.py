"""Incidence and mortality put together, with their totals, milestones and projections."""
