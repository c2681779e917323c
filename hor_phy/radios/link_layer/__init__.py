"""What stands between a node and its radio. docs/radio-link.md describes the waveform and the exchange."""
