"""Studies (the paper's, and the comparisons of links), their baselines, and the benchmarks."""
