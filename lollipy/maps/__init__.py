"""A graph's place in the world: positions, roads and turn rules, and the searches and shapes made of them."""
