"""Each stage's result against the archive's, with the likely cause of a mismatch."""
