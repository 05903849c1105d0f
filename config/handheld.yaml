# Our best for a phone held in front of the body.
/**:
  ros__parameters:
    preset: handheld
    gait:
      method: rhythm
    direction:
      trust_top_edge: true
      window_steps: 1.0
    step:
      detect_marking_time: true
    odometry:
      method: steps
      hindsight_m: 40.0
    drift:
      scale: 0.07
      position_m: 0.15
      height_m: 0.03
      yaw_rate_deg_s: 0.1
      north_deg: 7.0
    learning:
      compass_memory_m: 100.0
