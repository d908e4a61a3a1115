"""Locks onto an OFDM signal by its pilots, at any sample rate, and follows its clock and frequency."""
