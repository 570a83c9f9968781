"""AlazarTech digitisers, through their stock QCoDeS drivers."""
