"""Intervals, verdicts and error curves, whatever was measured."""
