"""Each node on a computer of its own."""
