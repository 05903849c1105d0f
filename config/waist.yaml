# Our best for a sensor on the belt or the lower back, in any orientation.
/**:
  ros__parameters:
    preset: waist
    gait:
      method: rhythm
    rhythm:  # nobody waves a belt about, so gentler steps can be believed
      clear_m_s2: 0.8
      faint_m_s2: 0.37
      gentle: 1.0
      fade: 0.1
      tilt_deg: 35.0
    direction:
      memory_s: 120.0
    step:
      length: pendulum
      detect_marking_time: true
    odometry:
      method: steps
      hindsight_m: 40.0
    drift:
      scale: 0.06
      position_m: 0.1
      height_m: 0.03
      yaw_rate_deg_s: 0.1
      north_deg: 7.0
    learning:
      compass_memory_m: 100.0
