# As published: a foot that walks and marks time, by step and heading.
/**:
  ros__parameters:
    preset: foot_marking_time
    imu:
      min_rate_hz: 50.0
    gait:
      method: adaptive  # or glrt, from which it derives
    heading:
      method: two_stage
    two_stage:
      hold_in_stance: false  # true is the paper's, and loses what a foot turns in stance
    direction:
      method: foot
    hdr:
      enabled: true
      threshold_deg: 6.0
      steps: 1
      gain: 1.0
    chain:
      enabled: true
      steps: 1
      capture_deg: 22.5
      gain: 1.0
    step:
      length: combined  # or weinberg, mean_weinberg, timed_weinberg, variance, height_frequency
      motion: network
    odometry:
      method: steps
    drift:
      scale: 0.06
      position_m: 0.1
      yaw_rate_deg_s: 0.2
