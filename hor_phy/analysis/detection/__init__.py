"""What the wardens saw, and what the covert receiver got."""
