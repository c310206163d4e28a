"""The best few actions of a turn, each described by a row of features."""
