"""The vector to each Ka antenna, from the range's response to slews about the line of sight.

`slews` finds them and forms the equations, `regression` solves those in coloured noise, and
`calibration` holds the result.
"""
