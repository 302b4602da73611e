"""A sweep file becomes configurations, which are tried before anything runs."""
