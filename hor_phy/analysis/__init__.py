"""Figures, intervals and verdicts from a log."""
