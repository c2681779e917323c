"""What stands around the nodes, the emulated air or radios, and how its flowgraph is run."""
