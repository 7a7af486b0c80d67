"""What the user writes: one class for each section of a case file, with every value checked."""
