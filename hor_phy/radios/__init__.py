"""PlutoSDR, USRP and their virtual twins, behind one interface."""
