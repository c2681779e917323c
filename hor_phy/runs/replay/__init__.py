"""A recording as the stage around the nodes."""
