"""The world of `D2DU-Dynamic-v0`: movement, fading, queues, late reports and the subframe."""
