"""Other tools' tables, each known by its headings and read by that tool's own rules."""
