"""The mathematics, written once against the array API.

Nothing here names an array library. A function takes either a namespace, ``xp``, or a
`Backend`, which adds the loops that the array API lacks. The last axis holds one
problem and the axes before it are a batch.
"""
