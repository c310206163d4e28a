"""`D2DU-Coexistence-v0`: pairs that share unlicensed channels with Wi-Fi that contends."""
