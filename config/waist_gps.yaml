# As published: a waist sensor with a barometer, fused with GNSS in three modes.
/**:
  ros__parameters:
    preset: waist_gps
    gait:
      method: peak_valley
    heading:
      method: nine_state
    direction:
      memory_s: 120.0
    step:
      length: root_offset
      motion: table
      stair_tread_m: 0.0
    odometry:
      method: steps
    fusion:
      method: six_state
    drift:
      scale: 0.1
      position_m: 0.15
      height_m: 0.03
      yaw_rate_deg_s: 0.2
      north_deg: 7.0
