"""The compiled core: rates, penalty, legality and moves on an allocation."""
