"""What fixes a run: the scenario, its rectifier, and the plan."""
