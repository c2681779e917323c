"""Sweeps over scenarios, the paper's figures and claims, and the search for the best parameters."""
