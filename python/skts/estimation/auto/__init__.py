"""Method "auto" on blocks: cuts them into windows, and calls the core on each."""
