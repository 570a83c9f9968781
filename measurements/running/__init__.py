"""Running any routine, and keeping what it yields."""
