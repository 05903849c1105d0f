"""Works out what a table's columns hold: their roles, units, clocks and devices."""
