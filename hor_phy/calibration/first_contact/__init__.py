"""`hor probe`: what a radio is, whether it does what the back ends assume, and how fast."""
