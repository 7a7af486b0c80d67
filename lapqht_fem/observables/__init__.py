"""What is reported of a solution: each column's name, unit and formula."""
