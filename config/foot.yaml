# Our best for an IMU strapped to a shoe, in any orientation.
/**:
  ros__parameters:
    preset: foot
    imu:
      min_rate_hz: 50.0
      max_gap_s: 0.12
    gait:
      method: local_minimum
    odometry:
      method: inertial
    building:
      enabled: true
    drift:
      position_m: 0.002  # the filter adds each stride's own error
      yaw_rate_deg_s: 0.01
      memory_m: 1000.0
    learning:
      wander: 12.5
