"""What else can be computed for one case: its ground state, modes, surface or error bars."""
