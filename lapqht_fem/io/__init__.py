"""Reads case files and tables, and writes plain files safely."""
