"""An SDR testbed for the harvest-and-opportunistically-relay (HOR) protocol."""

__version__ = "0.1.0"
