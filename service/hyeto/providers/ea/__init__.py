"""The Environment Agency: rain, level and flow in England."""
