"""Radios and their virtual twins, behind one interface."""
