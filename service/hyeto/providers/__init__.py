"""A folder for each provider of data, and the catalogue through which the rest of Hyeto knows them."""
