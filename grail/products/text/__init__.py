"""Lines of blank-separated fields to arrays, and back."""
