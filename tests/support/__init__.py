"""What the tests share: signals, plain references, and ways to run flowgraphs."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
