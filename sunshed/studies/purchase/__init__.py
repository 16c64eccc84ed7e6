"""What a plant costs over its life, and which plant to buy: the parts that need replays."""
