"""A basin's page. Each part has a module here, whose `values` fill the template of its name."""
