"""How a price moves with its inputs."""
