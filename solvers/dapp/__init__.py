"""The deterministic a priori policy: plan on expected demands, then drive with recourse."""
