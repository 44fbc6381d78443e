"""The work behind each command. `cli` imports one module at a time, so that the rest start fast."""
