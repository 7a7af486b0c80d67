"""What things are made of: electron gases, permittivities and their tables."""
