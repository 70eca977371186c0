"""The closed FIFO multiserver. Each method works on many cases at once."""
