"""From layers to observations, and to the places at which they are to be predicted."""
