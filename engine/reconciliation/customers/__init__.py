"""The method for ordinary meters: at customers only, on three phases, rounded and noisy."""
