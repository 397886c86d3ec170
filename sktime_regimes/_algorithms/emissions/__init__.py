"""The density of a row in each regime: its cost, its weighted statistics, and its estimation."""
