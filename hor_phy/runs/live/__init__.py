"""An endless run, and its dashboard."""
