"""Fading and the emulated air."""
