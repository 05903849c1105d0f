"""From steps or from the foot's inertial path to a continuous track with its covariance."""
