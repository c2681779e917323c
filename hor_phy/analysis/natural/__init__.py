"""Runs whose channel is the bench's own: its fit, and the predictions on it."""
