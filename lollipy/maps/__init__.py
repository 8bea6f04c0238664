"""What is known of a graph's place in the world: its vertices' positions, and the lengths of its roads."""
