"""Sorting the runs of one state by what they do.

`behaviour` describes one run, and `sorting` proposes classes. `partition` keeps those, and the
local `neighbourhoods`, that predict better. The `classifier` learns their boundaries, and `regimes`
shows them to users.
"""
