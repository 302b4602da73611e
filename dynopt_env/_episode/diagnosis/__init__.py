"""What `diagnose` records of an episode. An ordinary run uses none of it."""
