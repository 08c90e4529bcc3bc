"""What the control centre has said: bulletins, orders and prices, also by way of SFERA."""
