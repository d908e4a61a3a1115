"""Estimation over endless streams, for the blocks."""
