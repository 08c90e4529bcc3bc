"""When to plan, what to tell the driver, and the guard that checks it."""
