"""Learning a study's drift and scatter from its own links, and linking by likelihood."""
