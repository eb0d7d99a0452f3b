"""What the `fbmc` commands do. `cli.py` has their arguments."""
