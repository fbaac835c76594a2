"""What is known of a field: its samples, where they lie, and how they were measured."""
