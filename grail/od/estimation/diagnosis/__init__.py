"""Whether to believe a fit: the symptoms of a wrong one, and the search for their cause.

`verdict` weighs the `symptoms`, and asks each of the other modules whether its cause is there.
"""
