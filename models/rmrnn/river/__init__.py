"""The river forecast: a second recurrent network, which turns rain and recent flow into the flow to come."""
