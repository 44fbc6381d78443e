"""What each portfolio trades, and each day's risk."""
