"""The machinery of case-file keys: their checks, descriptions, paths and stored form."""
