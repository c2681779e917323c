"""Making, recording and resuming a run."""
