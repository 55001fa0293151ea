"""One module a file format, each with `parse(content, options)`. `node_link` is reached through `json_text`."""
