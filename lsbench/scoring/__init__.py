"""Another program's fields, placed in a scenario's box."""
