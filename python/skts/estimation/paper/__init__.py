"""Method "em": the published sKTS and RT-sKTS, and the learning of the statistics that they need."""
