"""Warm-up, batches, intervals and stopping, for both engines."""
