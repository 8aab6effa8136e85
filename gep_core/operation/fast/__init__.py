"""The cached engines, which give the values of `operation.simulation` many times faster.

`engine` is their common interface. `dispatch` handles every system; `folding` is quicker still,
but only for thermal and profile plants in one period. The physics is in those two files, and the
caches are in the others. A result is the same to the last bit whatever the caches hold.
"""
