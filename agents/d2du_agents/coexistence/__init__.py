"""The methods, report and shipped agent of `D2DU-Coexistence-v0`."""
