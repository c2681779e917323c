"""GNU Radio blocks around the nodes and the air."""
