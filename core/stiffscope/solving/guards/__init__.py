"""What may end a stretch, or make it wrong.

`branches` tracks the switches, whose `crossings` are searched on `subintervals`. `firing` runs
events, and `chatter` refuses those without end. `pulses` finds what the steps missed. `tolerances`
follows small states, by `probing` the slopes.
"""
