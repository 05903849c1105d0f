# As published: a foot, with stance from a hidden Markov model that needs no labels.
/**:
  ros__parameters:
    preset: foot_hmm
    imu:
      min_rate_hz: 50.0
      max_gap_s: 0.12
    gait:
      method: hmm  # or threshold, which the paper compares it with
    odometry:
      method: inertial
    inertial:
      method: nine_state  # or fifteen_state, likewise
    nine_state_foot:  # one rate throughout the stride
      gain_rad_s: 0.04
      swing_gain_rad_s: 0.04
    drift:
      scale: 0.02
      position_m: 0.05
      height_m: 0.1
