"""From matrices to driven solutions: factorisation, reduced models, and the sum over sectors."""
