"""Double Q-learning with replay. Episodes are played in compiled code; torch makes the updates."""
