"""Predictions from the model. Nothing here sees a sample."""
