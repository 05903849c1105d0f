"""From steps or from the foot's inertial path to a continuous track with an honest covariance."""
