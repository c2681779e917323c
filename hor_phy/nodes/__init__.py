"""The nodes of the protocol: samples and messages in, samples and messages out."""
