# As published: a foot, integrated over each swing and corrected by a Kalman filter.
/**:
  ros__parameters:
    preset: foot_dual_zupt
    imu:
      min_rate_hz: 50.0
    gait:
      method: events
    heading:
      method: foot_kalman
    direction:
      method: foot
    hdr:
      enabled: true
      gain: 0.5
    inertial:
      level_tolerance_m: 0.0
    step:
      length: corrected_integral
      run_gain: 1.0
      stair_tread_m: 0.0
    odometry:
      method: steps
    drift:
      scale: 0.05
      position_m: 0.1
      yaw_rate_deg_s: 0.1
