"""Whole runs: a flowgraph, its log and its report."""
