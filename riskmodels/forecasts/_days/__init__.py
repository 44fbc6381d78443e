"""Each asset on its own days: calendars, halts, and prices that come only now and then."""
