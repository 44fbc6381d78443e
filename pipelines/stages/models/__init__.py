"""What is estimated of each model."""
