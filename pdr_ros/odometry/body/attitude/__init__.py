"""Where the sensor points: our filter, the compasses and the gyro's bias."""
