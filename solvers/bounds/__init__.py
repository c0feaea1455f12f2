"""Upper bounds on the volume that a fleet can serve when it knows all demands in advance."""
