"""From bytes to lines to cells, for every format that is text."""
