# As published: a foot, integrated from toe-off to heel-strike.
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
      length: double_integral
      run_gain: 1.0
      stair_tread_m: 0.0
    length:
      integral_offset_m: 0.2  # an instep rolls on before toe-off and after heel-strike
    odometry:
      method: steps
    drift:
      scale: 0.05
      position_m: 0.1
      yaw_rate_deg_s: 0.1
