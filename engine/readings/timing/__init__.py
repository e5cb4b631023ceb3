"""When each meter reads, found from the voltages, and making the series comparable."""
