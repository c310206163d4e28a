"""The simulator of the dynamic ids: movement, fading, queues, delayed CSI and the subframe."""
