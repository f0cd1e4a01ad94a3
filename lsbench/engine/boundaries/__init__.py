"""What happens to a method's interface at the sides of the box."""
