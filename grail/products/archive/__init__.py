"""Downloads from the PDS and NAIF archives."""
