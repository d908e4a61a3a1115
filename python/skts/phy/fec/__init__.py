"""Forward error correction: codes, interleaving and whitening."""
