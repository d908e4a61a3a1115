"""Signals that can be sounded. Each package finds its signal in samples and yields its pilots."""
