"""What every layer needs, and nothing about power systems: paths, atomic writes, names."""
