"""Speed and memory targets, as ratios to peers run on the same machine."""
