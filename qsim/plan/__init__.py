"""Models lowered to resources and programs of steps, which both engines run."""
