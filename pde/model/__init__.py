"""What the economy is: its parameters, and the household that they describe."""
