"""daskscope in a notebook: `%load_ext daskscope`, and the card of a recording."""
