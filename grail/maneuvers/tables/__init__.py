"""Manoeuvre tables, from spreadsheets and delimited text to records."""
