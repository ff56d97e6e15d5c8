"""What the user describes, and the rate tables that each description turns into."""
