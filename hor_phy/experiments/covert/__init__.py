"""How much the relay can hide, and at what cost."""
