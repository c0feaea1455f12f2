"""The deterministic a priori policy: routes planned on expected demands, driven with classical recourse."""
