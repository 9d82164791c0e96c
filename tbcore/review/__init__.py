"""Explain, compare and verify finished runs, and measure them against published figures and known truth."""
