"""The training loop, resuming, and several processes."""
