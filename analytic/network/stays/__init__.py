"""The exact distribution of the wait in a stock, or of the time in the system (the sojourn time)."""
