"""`shiftwatch segment`: gathering each asset's rows as the monitor makes them, and wording the changes in them."""
