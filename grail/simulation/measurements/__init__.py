"""What the Level-1 products and the tracking files hold of a true flight."""
