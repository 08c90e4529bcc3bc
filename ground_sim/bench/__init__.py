"""The closed loop over real wires, with the unit and the control centre as processes."""
