"""Corrects the foot's yaw with the compass and with a building's directions."""
