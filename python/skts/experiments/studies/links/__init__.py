"""The studies of `skts compare`: whole links beside their conventional counterparts, on the same samples.

A module's docstring is printed as its study's set-up.
"""
