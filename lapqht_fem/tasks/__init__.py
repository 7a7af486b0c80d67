"""What can be computed for one case: its spectrum, ground state, resonances or error bars."""
