"""AutoSegmenter's readings of a series, and the rule that orders them."""
