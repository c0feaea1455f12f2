"""Double Q-learning with replay. Simulation, observations and returns are compiled; torch makes the updates."""
