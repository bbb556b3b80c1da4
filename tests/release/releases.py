"""The releases that are recorded, by their commits."""

from pathlib import Path

RELEASES = V0_1, V0_2 = "eef42d0", "8565e12"
# Each release has a folder in it.
RECORDED = Path(__file__).parent / "recorded"
