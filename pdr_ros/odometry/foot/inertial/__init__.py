"""The foot's strapdown integration, its Kalman filter and its smoother."""
