"""Problem set-up: turns what the user wrote into a scene and an excitation."""
