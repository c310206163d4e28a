"""The report on `D2DU-DutyCycle-v0`: cellular rate against the harm to Wi-Fi."""
