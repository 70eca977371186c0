"""Lower a layered model to a plan. Each request is a job that borrows a thread of the task that it calls."""
