"""DecQN (Dastpak, Errico and Jabali): one Q-network for all vehicles. `training` needs torch."""
