"""From rows of text to channels: the layout, the cells, and the times."""
