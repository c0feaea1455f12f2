"""DecQN (Dastpak, Errico and Jabali): one Q-network shared by all vehicles. Only `training` needs torch."""
