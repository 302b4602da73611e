"""What our algorithms share."""
