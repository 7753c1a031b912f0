"""What the browser loads. It draws with BokehJS, and asks `explore.page` for every number."""
