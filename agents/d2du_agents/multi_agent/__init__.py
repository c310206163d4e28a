"""Methods, reports and training that serve any multi-agent simulator."""
