"""The scenario's TOML file and its Python equivalents: loading, changing and saving."""
