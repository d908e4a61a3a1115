"""Packet links over OFDM: finding bursts in a sample stream, and the frames inside them."""
