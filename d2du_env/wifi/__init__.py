"""Sharing the unlicensed band with Wi-Fi: the duty cycle, sensing, CSMA/CA and the harm done."""
