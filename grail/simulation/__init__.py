"""A true flight, and what the instruments would record of it.

The physics runs forwards here, and shares no light time, clock or observable with the code that
inverts it. Start from `grail.Scenario`.
"""
