"""The signals that can be sounded, one package each. `interface` is all that the sounder sees of them."""
