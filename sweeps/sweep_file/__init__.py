"""The sweep file: its keys, and the algorithms, scenarios and variants that it defines."""
