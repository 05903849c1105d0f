# Our best for a phone in a pocket, a bag, a swinging hand or at the ear.
/**:
  ros__parameters:
    preset: carried
    gait:
      method: rhythm
    step:
      detect_marking_time: true
    odometry:
      method: steps
      hindsight_m: 40.0
    drift:
      scale: 0.08
      position_m: 0.15
      height_m: 0.03
      yaw_rate_deg_s: 0.1
      north_deg: 7.0
    learning:
      compass_memory_m: 100.0
