"""Branch and prune: one file a step, and the driver that schedules them."""
