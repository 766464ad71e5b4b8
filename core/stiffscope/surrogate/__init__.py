"""The aligned surrogate: whole curves, lined up, and GPs over the parameters.

training/   what to solve next, and solving it
classes/    sorting the runs by behaviour, and the boundaries between them
patches/    what is learned from some runs of one state
saving/     the file

`surrogate` is the class that users see, and `fitting` makes one. It holds what was `learned`: a
`model` for each state. `layout` says how runs lie in the box, `grid` finds a sweep's levels, and
`accuracy_notes` warns.
"""
