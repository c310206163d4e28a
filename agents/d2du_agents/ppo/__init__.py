"""The PPO agent: its network, training and stored weights."""
