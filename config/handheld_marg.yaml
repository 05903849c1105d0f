# As published: a phone in the hand, with an adaptive quaternion EKF.
/**:
  ros__parameters:
    preset: handheld_marg
    gait:
      method: peak
    heading:
      method: adaptive_ekf  # or gradient_descent, which the paper compares it with
    direction:
      method: top_edge
    step:
      length: weinberg_network
      run_gain: 1.0
      stair_tread_m: 0.0
    odometry:
      method: steps
    drift:
      scale: 0.1
      position_m: 0.15
      height_m: 0.03
      yaw_rate_deg_s: 0.2
      north_deg: 7.0
