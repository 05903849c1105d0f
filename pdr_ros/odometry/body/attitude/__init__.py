"""The sensor's orientation: our attitude filter, with its compass and gyro bias estimation."""
