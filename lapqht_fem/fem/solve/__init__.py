"""From matrices to responses: factorisation, direct and reduced sweeps, and modes."""
