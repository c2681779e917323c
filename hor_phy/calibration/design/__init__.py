"""`hor scenario --design`: a scenario that a measured bench can show, or what to change about the bench."""
