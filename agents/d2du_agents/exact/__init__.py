"""The certified upper bound and the integer program."""
