"""Any continuous OFDM signal whose pilot pattern is known."""
