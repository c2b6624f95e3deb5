"""The plant as a Gymnasium environment."""
