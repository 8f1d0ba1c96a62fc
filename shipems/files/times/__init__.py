"""Time in any spelling, to seconds. The demand sets the clock, and every other table follows it."""
