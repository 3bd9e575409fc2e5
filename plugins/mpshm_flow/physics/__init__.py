"""What a deck and Flow's output say about cells, aquifers and wells, as functions of the state."""
