"""The mathematics, written once against the array API.

Nothing here names an array library: `protocol` has all that an algorithm may ask of one.
The last axis holds one problem, and the axes before it are a batch.
"""
