"""Moving points and node values through a flow."""
