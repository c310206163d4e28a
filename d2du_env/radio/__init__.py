"""The radio model: from a Scenario to an Instance."""
