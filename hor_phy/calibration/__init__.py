"""Measuring a bench, a canceller and a rectifier."""
