"""Case files, tables, stored results and plots."""
