"""The complex eigenfrequencies of a sector, and the checks that none is false or missing."""
