"""From the name or the object that a user gives to an agent that is ready to play."""
