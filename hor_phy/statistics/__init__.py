"""Tallies in fixed memory, their intervals, and verdicts. Runs, sweeps and simulations all count here."""
