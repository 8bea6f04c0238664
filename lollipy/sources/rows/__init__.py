"""From one row to one event. This defines what an input means; faster paths must agree with it."""
