"""Time-dependent LDA of jellium: flat surfaces, spheres, and bodies of revolution."""
