# What release 1.0 offered. Never edit this.
# parameters: values that each took. flags: how many values each takes. records: the shape of a row.
presets: [carried, foot, foot_dual_zupt, foot_hmm, foot_marking_time, handheld, handheld_marg, waist,
  waist_gps]
parameters:
  user.height_m: [0.8, 1.73, 2.5]
  user.step_scale: [0.3, 1.0, 3.0]
  user.step_scale_cadence_hz: [0.0, 5.0]
  imu.nominal_rate_hz: [0.0, 10000.0]
  imu.min_rate_hz: [0.0, 20.0, 1000.0]
  imu.max_gap_s: [0.02, 0.3, 2.0]
  calibration.accel_bias_m_s2:
  - [0.0, 0.0, 0.0]
  calibration.accel_scale:
  - [1.0, 1.0, 1.0]
  calibration.gyro_bias_rad_s:
  - [0.0, 0.0, 0.0]
  calibration.gyro_scale:
  - [1.0, 1.0, 1.0]
  calibration.mag_offset_t:
  - [0.0, 0.0, 0.0]
  calibration.mag_matrix:
  - [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
  gait.method: [local_minimum, threshold, glrt, adaptive, events, hmm, rhythm, peak, peak_valley]
  local_minimum.rest_motion_rad_s: [0.0, 0.25, 5.0]
  local_minimum.max_motion_rad_s: [0.1, 8.0, 30.0]
  local_minimum.ratio: [1.0, 1.25, 10.0]
  local_minimum.contrast: [1.0, 2.0, 100.0]
  local_minimum.behind_s: [0.05, 0.5, 1.5]
  local_minimum.ahead_s: [0.05, 0.4, 1.5]
  local_minimum.window_s: [0.01, 0.05, 0.3]
  local_minimum.accel_weight_s_m: [0.0, 0.24, 10.0]
  rhythm.smoothing_s: [0.02, 0.07, 0.083]
  rhythm.clear_m_s2: [0.05, 1.8, 20.0]
  rhythm.faint_m_s2: [0.01, 0.55, 20.0]
  rhythm.regularity: [0.1, 0.8, 2.0]
  rhythm.fade: [0.0, 0.2, 1.0]
  rhythm.spacing: [0.1, 0.6, 0.9]
  rhythm.early: [0.0, 0.7, 5.0]
  rhythm.tilt_deg: [1.0, 30.0, 180.0]
  rhythm.steadiness: [0.0, 0.8, 1.0]
  rhythm.spin_rad_s: [0.1, 5.5, 100.0]
  peak.smoothing_s: [0.01, 0.07, 0.2]
  peak.height_m_s2: [0.0, 0.4, 20.0]
  peak.interval_s: [0.1, 0.33, 1.5]
  peak_valley.smoothing_s: [0.01, 0.07, 0.083]
  peak_valley.peak_m_s2: [0.0, 0.15, 20.0]
  peak_valley.valley_m_s2: [0.0, 0.15, 20.0]
  peak_valley.shortest_s: [0.1, 0.25, 1.0]
  peak_valley.longest_s: [0.3, 1.0, 2.0]
  threshold.gyro_rad_s: [0.01, 0.9, 20.0]
  threshold.accel_m_s2: [0.01, 2.0, 50.0]
  threshold.window_s: [0.01, 0.11, 0.5]
  glrt.window_s: [0.01, 0.05, 0.5]
  glrt.accel_sigma_m_s2: [0.0001, 2.0, 100.0]
  glrt.gyro_sigma_rad_s: [1.0e-05, 0.6, 100.0]
  glrt.threshold: [1.0e-06, 2.0, 1000000000000.0]
  adaptive.rate_rad_s: [0.01, 0.7, 20.0]
  adaptive.shortest_swing_s: [0.0, 0.6, 2.0]
  adaptive.shortest_stance_s: [0.0, 0.1, 1.0]
  adaptive.accel_m_s2: [9.0, 12.0, 100.0]
  adaptive.delay_s: [0.0, 0.7, 3.0]
  events.slope_m_s3: [0.0, 58.0, 10000.0]
  events.accel_m_s2: [9.0, 14.0, 100.0]
  events.flat_rad_s: [0.01, 1.0, 20.0]
  hmm.model_file: ['']
  hmm.learning_s: [3.0, 12.0, 600.0]
  hmm.iterations: [0, 20, 1000]
  hmm.shortest_stance_s: [0.0, 0.05, 0.3]
  hmm.lag_s: [0.01, 0.4, 3.0]
  heading.method: [decoupled, adaptive_ekf, gradient_descent, nine_state, two_stage, foot_kalman]
  heading.use_magnetometer: [false, true]
  heading.declination_deg: [-180.0, 0.0, 180.0]
  decoupled.gravity_s: [0.1, 3.0, 30.0]
  decoupled.bias_s: [5.0, 40.0, 1000000.0]
  compass.noise_ut: [0.01, 2.0, 100.0]
  compass.memory_s: [0.1, 1.0, 100.0]
  compass.disturbed_ut: [0.0, 4.0, 1000.0]
  compass.astray_ut: [0.0, 25.0, 1000.0]
  compass.astray_s: [0.1, 8.0, 1000000.0]
  compass.offset_ut: [0.0, 4.0, 1000.0]
  compass.offset_walk_ut: [0.0, 0.02, 100.0]
  compass.yaw_walk_deg: [0.0, 0.4, 30.0]
  compass.drift_deg_s: [0.0, 0.08, 10.0]
  compass.drift_walk_deg_s: [0.0, 0.002, 1.0]
  compass.north_within_s: [0.0, 6.0, 1000000000.0]
  gradient_descent.gain_rad_s: [0.0, 0.041, 5.0]
  adaptive_ekf.gyro_noise: [1.0e-05, 0.01, 1.0]
  adaptive_ekf.accel_deviation: [0.0, 0.1, 1000.0]
  adaptive_ekf.accel_spread: [0.0, 0.1, 1000.0]
  adaptive_ekf.field_deviation: [0.0, 0.1, 1000.0]
  adaptive_ekf.field_spread: [0.0, 0.1, 1000.0]
  adaptive_ekf.window_s: [0.05, 0.5, 5.0]
  nine_state.alignment_s: [0.0, 1.0, 30.0]
  nine_state.gyro_noise: [1.0e-05, 0.003, 1.0]
  nine_state.gyro_bias_walk: [0.0, 2.0e-05, 0.01]
  nine_state.motion_m_s2: [0.01, 10.0, 1000.0]
  nine_state.compass_rad: [0.001, 2.0, 1000.0]
  two_stage.gyro_noise: [1.0e-05, 0.002, 1.0]
  two_stage.stance_accel: [1.0e-06, 0.048, 1000.0]
  two_stage.swing_accel: [1.0e-06, 0.35, 1000000.0]
  two_stage.stance_compass: [1.0e-06, 0.045, 1000.0]
  two_stage.swing_compass: [1.0e-06, 0.37, 1000000.0]
  two_stage.hold_in_stance: [false, true]
  two_stage.flat_deg: [0.0, 9.0, 90.0]
  direction.method: [learned, top_edge, foot]
  direction.trust_top_edge: [false, true]
  direction.window_steps: [0.1, 2.0, 4.0]
  direction.memory_s: [3.0, 40.0, 3600.0]
  direction.cutoff_hz: [0.05, 0.8, 20.0]
  hdr.enabled: [false, true]
  hdr.threshold_deg: [0.0, 2.5, 45.0]
  hdr.steps: [1, 6, 100]
  hdr.gain: [0.0, 0.2, 1.0]
  chain.enabled: [false, true]
  chain.learn_direction: [false, true]
  chain.direction_deg: [-180.0, 0.0, 180.0]
  chain.straight_deg: [0.0, 6.0, 45.0]
  chain.steps: [1, 3, 100]
  chain.capture_deg: [0.0, 12.0, 22.5]
  chain.gain: [0.0, 0.2, 1.0]
  step.length: [cadence, pendulum, weinberg_network, root_offset, combined, weinberg, mean_weinberg,
    timed_weinberg, variance, height_frequency, double_integral]
  step.length_model_file: ['']
  step.motion: [rules, table, network]
  step.motion_model_file: ['']
  step.stair_tread_m: [0.0, 0.32, 2.0]
  step.run_gain: [0.5, 1.2, 3.0]
  step.climb_m_s: [0.01, 0.1, 2.0]
  step.turn_deg_s: [1.0, 45.0, 720.0]
  length.pendulum_gain: [0.1, 1.25, 5.0]
  length.root_gain: [0.0, 0.306, 5.0]
  length.root_order: [1.0, 4.0, 10.0]
  length.root_offset_m: [-2.0, 0.15, 2.0]
  length.start_velocity: [false, true]
  length.integral_scale: [0.1, 1.0, 5.0]
  length.integral_offset_m: [-1.0, 0.0, 1.0]
  baro.enabled: [false, true]
  baro.temperature_c: [-60.0, 20.0, 60.0]
  baro.smoothing_s: [0.3, 1.3, 30.0]
  baro.climb_m: [0.0, 0.7, 10.0]
  baro.least_climb_m: [0.0, 1.2, 10.0]
  baro.weather_s: [1.0, 15.0, 3600.0]
  baro.settle_s: [0.1, 4.0, 60.0]
  odometry.method: [inertial, steps]
  odometry.hindsight_m: [0.0, 1000.0]
  inertial.method: [fifteen_state, nine_state]
  inertial.accel_bias_m_s2: [0.0, 0.1, 2.0]
  inertial.gyro_bias_rad_s: [0.0, 0.01, 0.2]
  inertial.accel_noise: [1.0e-05, 0.01, 5.0]
  inertial.impact_noise: [0.0, 0.02, 1.0]
  inertial.gyro_noise: [1.0e-06, 0.001, 0.5]
  inertial.turn_noise: [0.0, 0.0016, 0.5]
  inertial.clipping_noise: [0.0, 5.0, 100.0]
  inertial.sole_rad: [0.01, 0.06, 100.0]
  inertial.accel_bias_walk: [0.0, 0.001, 0.5]
  inertial.gyro_bias_walk: [0.0, 2.0e-05, 0.01]
  inertial.stance_speed_m_s: [0.0001, 0.02, 1.0]
  inertial.stance_lever_m: [0.0, 0.15, 1.0]
  inertial.stance_gate: [1.0, 6.0, 1000000.0]
  inertial.rest_rate_rad_s: [0.0, 0.1, 1.0]
  inertial.level_tolerance_m: [0.0, 0.09, 0.3]
  nine_state_foot.gain_rad_s: [0.0, 0.05, 5.0]
  nine_state_foot.swing_gain_rad_s: [0.0, 5.0]
  nine_state_foot.velocity_noise: [0.0001, 0.05, 10.0]
  nine_state_foot.accel_walk: [0.0, 0.01, 10.0]
  nine_state_foot.stance_m_s: [0.0001, 0.15, 1.0]
  drift.scale: [0.0, 0.01, 1.0]
  drift.position_m: [0.0001, 0.01, 1.0]
  drift.height_m: [0.0001, 0.02, 1.0]
  drift.yaw_rate_deg_s: [0.0, 0.02, 5.0]
  drift.north_deg: [0.0, 10.0, 90.0]
  drift.memory_m: [1.0, 200.0, 100000.0]
  fusion.method: [learning, six_state, none]
  fusion.datum:
  - [0.0, 0.0, 0.0]
  fusion.unknown_accuracy_m: [0.01, 10.0, 1000.0]
  fusion.good_accuracy_m: [0.01, 6.0, 1000.0]
  fusion.worst_accuracy_m: [0.01, 80.0, 10000.0]
  fusion.timeout_s: [0.1, 5.0, 600.0]
  fusion.hysteresis_fixes: [1, 3, 100]
  fusion.gate: [1.0, 4.0, 100.0]
  fusion.recovery_s: [1.0, 10.0, 600.0]
  learning.lasting_error: [0.0, 0.7, 10.0]
  learning.fresh_error: [0.01, 0.8, 10.0]
  learning.error_memory_s: [0.1, 20.0, 3600.0]
  learning.velocity_m_s: [0.01, 0.7, 100.0]
  learning.drift_memory_s: [1.0, 300.0, 100000.0]
  learning.compass_memory_m: [0.0, 1000000.0]
  learning.wander: [0.0, 2.5, 100.0]
  learning.yaw_walk: [0.0, 6.0, 1000.0]
  six_state.step_sigma: [0.001, 1.0, 10.0]
  node.reliable_sensors: [false, true]
  node.batch_messages: [false, true]
  output.rate_hz: [10.0, 50.0, 200.0]
  output.publish_tf: [false, true]
  output.publish_map_tf: [false, true]
  output.map_frame: [map]
  output.odom_frame: [odom]
  output.base_link_frame: [base_link]
  output.prefix_frames: [false, true]
  output.path_length: [2, 2000, 100000]
replay_parameters: [bag, speed, passes, publish_clock, wait_for_nodes, patience_s, linger_s, columns,
  units, topics, sample_rate_hz]
commands:
  run:
    flags: {--out: 1, --smooth: 0, --report: 0, --jobs: 1, -j: 1, --preset: 1, --config: 1, --set: 1,
      --column: 1, --unit: 1, --rate: 1, --topic: 1}
  convert:
    flags: {--out: 1, --to: 1, --column: 1, --unit: 1, --rate: 1, --topic: 1}
    choices: [csv, mcap]
  inspect:
    flags: {--json: 0, --column: 1, --unit: 1, --rate: 1, --topic: 1}
  eval:
    flags: {--truth: 1, --distance: 1, --steps: 1, --outage: 1, --smooth: 0, --json: 0, --preset: 1,
      --config: 1, --set: 1, --column: 1, --unit: 1, --rate: 1, --topic: 1}
  calibrate:
    flags: {--out: 1, --distance: 1, --preset: 1, --config: 1, --set: 1, --column: 1, --unit: 1, --rate: 1,
      --topic: 1}
    choices: [mag, imu, steps]
  train:
    flags: {--out: 1, --simulated: 1, --seed: 1, --preset: 1, --config: 1, --set: 1, --column: 1,
      --unit: 1, --rate: 1, --topic: 1}
    choices: [cadence, weinberg_network, foot_lengths, marking_time, hmm, shipped]
  simulate:
    flags: {--out: 1, --mount: 1, --route: 1, --rate: 1, --seed: 1, --perfect: 0, --gnss: 0, --indoors: 2,
      --to: 1}
    choices: [foot, handheld, pocket, swinging, waist, loop, line, circle, run, stairs, marking_time,
      town, csv, mcap]
launch:
  pdr.launch.py: [preset, params_file, namespace, composed, publish_tf, publish_map_tf, use_sim_time,
    imu_topic, mag_topic, pressure_topic, fix_topic, vel_topic]
  replay.launch.py: [bag, preset, params_file, namespace, composed, publish_tf, publish_map_tf, use_sim_time,
    speed, topics, columns, units, sample_rate_hz]
  robot_localization.launch.py: [preset, params_file, namespace, composed, publish_tf, publish_map_tf,
    use_sim_time, imu_topic, mag_topic, pressure_topic, fix_topic, vel_topic, ekf_params_file]
executables: [fusion_node, gait_node, heading_node, inertial_node, odometry_node, pdr, pdr_node, replay_node,
  step_node]
nodes:
  gait_node:
    preset: foot
    subscribes: {imu/data_raw: sensor_msgs/msg/Imu}
    publishes: {/diagnostics: diagnostic_msgs/msg/DiagnosticArray, pdr/gait_phase: pdr_ros/msg/GaitPhase}
    serves: {pdr/reset: std_srvs/srv/Trigger}
  inertial_node:
    preset: foot
    subscribes: {imu/data_raw: sensor_msgs/msg/Imu, imu/mag: sensor_msgs/msg/MagneticField, pdr/gait_phase: pdr_ros/msg/GaitPhase,
      pressure: sensor_msgs/msg/FluidPressure}
    publishes: {/diagnostics: diagnostic_msgs/msg/DiagnosticArray, pdr/heading: pdr_ros/msg/Heading,
      pdr/imu: sensor_msgs/msg/Imu, pdr/odom: nav_msgs/msg/Odometry, pdr/path: nav_msgs/msg/Path,
      pdr/steps: pdr_ros/msg/StepEvent, /tf: tf2_msgs/msg/TFMessage}
  heading_node:
    preset: handheld
    subscribes: {imu/data_raw: sensor_msgs/msg/Imu, imu/mag: sensor_msgs/msg/MagneticField, pdr/gait_phase: pdr_ros/msg/GaitPhase}
    publishes: {/diagnostics: diagnostic_msgs/msg/DiagnosticArray, pdr/heading: pdr_ros/msg/Heading,
      pdr/imu: sensor_msgs/msg/Imu}
  step_node:
    preset: handheld
    subscribes: {imu/data_raw: sensor_msgs/msg/Imu, pdr/gait_phase: pdr_ros/msg/GaitPhase, pdr/heading: pdr_ros/msg/Heading,
      pressure: sensor_msgs/msg/FluidPressure}
    publishes: {/diagnostics: diagnostic_msgs/msg/DiagnosticArray, pdr/steps: pdr_ros/msg/StepEvent}
  odometry_node:
    preset: handheld
    subscribes: {pdr/heading: pdr_ros/msg/Heading, pdr/steps: pdr_ros/msg/StepEvent, pressure: sensor_msgs/msg/FluidPressure}
    publishes: {/diagnostics: diagnostic_msgs/msg/DiagnosticArray, pdr/odom: nav_msgs/msg/Odometry,
      pdr/path: nav_msgs/msg/Path, /tf: tf2_msgs/msg/TFMessage}
  fusion_node:
    preset: handheld
    subscribes: {gps/fix: sensor_msgs/msg/NavSatFix, gps/vel: geometry_msgs/msg/TwistStamped, initialpose: geometry_msgs/msg/PoseWithCovarianceStamped,
      pdr/heading: pdr_ros/msg/Heading, pdr/odom: nav_msgs/msg/Odometry, pdr/steps: pdr_ros/msg/StepEvent}
    publishes: {/diagnostics: diagnostic_msgs/msg/DiagnosticArray, pdr/fix: sensor_msgs/msg/NavSatFix,
      pdr/fusion_status: pdr_ros/msg/FusionStatus, pdr/odom_global: nav_msgs/msg/Odometry, /tf: tf2_msgs/msg/TFMessage}
  pdr_node:
    preset: handheld
    subscribes: {gps/fix: sensor_msgs/msg/NavSatFix, gps/vel: geometry_msgs/msg/TwistStamped, imu/data_raw: sensor_msgs/msg/Imu,
      imu/mag: sensor_msgs/msg/MagneticField, initialpose: geometry_msgs/msg/PoseWithCovarianceStamped,
      pressure: sensor_msgs/msg/FluidPressure}
    publishes: {/diagnostics: diagnostic_msgs/msg/DiagnosticArray, pdr/fix: sensor_msgs/msg/NavSatFix,
      pdr/fusion_status: pdr_ros/msg/FusionStatus, pdr/gait_phase: pdr_ros/msg/GaitPhase, pdr/heading: pdr_ros/msg/Heading,
      pdr/imu: sensor_msgs/msg/Imu, pdr/odom: nav_msgs/msg/Odometry, pdr/odom_global: nav_msgs/msg/Odometry,
      pdr/path: nav_msgs/msg/Path, pdr/steps: pdr_ros/msg/StepEvent, /tf: tf2_msgs/msg/TFMessage}
    serves: {pdr/reset: std_srvs/srv/Trigger}
  replay_node:
    publishes: {/clock: rosgraph_msgs/msg/Clock, gps/fix: sensor_msgs/msg/NavSatFix, gps/vel: geometry_msgs/msg/TwistStamped,
      imu/data_raw: sensor_msgs/msg/Imu, imu/mag: sensor_msgs/msg/MagneticField, pressure: sensor_msgs/msg/FluidPressure}
messages:
  GaitPhase:
    fields: [std_msgs/Header header, builtin_interfaces/Time start, uint8 phase]
    constants: {UNKNOWN: 0, STANCE: 1, PUSH_OFF: 2, SWING: 3, LANDING: 4}
    definition: [uint8 UNKNOWN=0, uint8 STANCE=1, uint8 PUSH_OFF=2, uint8 SWING=3, uint8 LANDING=4,
      std_msgs/Header header, builtin_interfaces/Time start, uint8 phase]
  StepEvent:
    fields: [std_msgs/Header header, uint32 number, double duration, double length, geometry_msgs/Vector3
        displacement, 'double[9] displacement_covariance', double yaw, boolean is_stride, uint8 motion]
    constants: {WALK: 0, RUN: 1, MARKING_TIME: 2, TURN: 3, STAIRS_UP: 4, STAIRS_DOWN: 5}
    definition: [uint8 WALK=0, uint8 RUN=1, uint8 MARKING_TIME=2, uint8 TURN=3, uint8 STAIRS_UP=4,
      uint8 STAIRS_DOWN=5, std_msgs/Header header, uint32 number, float64 duration, float64 length,
      geometry_msgs/Vector3 displacement, 'float64[9] displacement_covariance', float64 yaw, bool
        is_stride, uint8 motion]
  Heading:
    fields: [std_msgs/Header header, double yaw, double variance, uint8 reference, boolean disturbed,
      double correction, geometry_msgs/Quaternion orientation, builtin_interfaces/Time start]
    constants: {RELATIVE: 0, MAGNETIC: 1, 'TRUE': 2}
    definition: [uint8 RELATIVE=0, uint8 MAGNETIC=1, uint8 TRUE=2, std_msgs/Header header, float64
        yaw, float64 variance, uint8 reference, bool disturbed, float64 correction, geometry_msgs/Quaternion
        orientation, builtin_interfaces/Time start]
  FusionStatus:
    fields: [std_msgs/Header header, uint8 mode, double time_since_fix, string refusal, double step_scale,
      double yaw_offset]
    constants: {GNSS: 0, FUSED: 1, INERTIAL: 2}
    definition: [uint8 GNSS=0, uint8 FUSED=1, uint8 INERTIAL=2, std_msgs/Header header, uint8 mode,
      float64 time_since_fix, string refusal, float64 step_scale, float64 yaw_offset]
calls:
  pdr_ros.io:read_recording:
    positional: [path, options]
    keyword: []
    required: [path]
  pdr_ros.io:read_truth:
    positional: [path]
    keyword: []
    required: [path]
  pdr_ros.io:write_recording:
    positional: [recording, folder]
    keyword: [to, truth]
    required: [recording, folder]
  pdr_ros.io:write_result:
    positional: [result, folder]
    keyword: [preset, extra]
    required: [result, folder]
  pdr_ros.io:ReadOptions:
    positional: [columns, units, rate_hz, topics]
    keyword: []
    required: []
  pdr_ros.parameters:load_config:
    positional: [preset, files, values]
    keyword: []
    required: [preset]
  pdr_ros.parameters:presets:
    positional: []
    keyword: []
    required: []
  pdr_ros.parameters:Config.values:
    positional: [self]
    keyword: []
    required: [self]
  pdr_ros.parameters:Config.updated:
    positional: [self, values]
    keyword: []
    required: [self, values]
  pdr_ros.pipeline:run:
    positional: [recording, config]
    keyword: [smooth, progress]
    required: [recording, config]
  pdr_ros.pipeline:Pipeline.push:
    positional: [self]
    keyword: [flush]
    required: [self]
  pdr_ros.records:Recording:
    positional: [imu, mag, baro, fixes, velocities, warnings]
    keyword: []
    required: [imu]
  pdr_ros.records:Imu:
    positional: [t_ns, accel, gyro]
    keyword: []
    required: [t_ns, accel, gyro]
  pdr_ros.records:Mag:
    positional: [t_ns, field]
    keyword: []
    required: [t_ns, field]
  pdr_ros.records:Baro:
    positional: [t_ns, pressure_pa]
    keyword: []
    required: [t_ns, pressure_pa]
  pdr_ros.records:Fixes:
    positional: [t_ns, lat, lon, alt, h_acc, v_acc]
    keyword: []
    required: [t_ns, lat, lon, alt, h_acc, v_acc]
  pdr_ros.records:Velocities:
    positional: [t_ns, velocity]
    keyword: []
    required: [t_ns, velocity]
  pdr_ros.records:Truth:
    positional: [t_ns, position]
    keyword: []
    required: [t_ns, position]
  pdr_ros.pipeline:Pipeline:
    positional: [config]
    keyword: []
    required: [config]
  pdr_ros.pipeline:Pipeline.reset:
    positional: [self]
    keyword: []
    required: [self]
records:
  Imu:
    t_ns: []
    accel: [3]
    gyro: [3]
  Mag:
    t_ns: []
    field: [3]
  Baro:
    t_ns: []
    pressure_pa: []
  Fixes:
    t_ns: []
    lat: []
    lon: []
    alt: []
    h_acc: []
    v_acc: []
  Velocities:
    t_ns: []
    velocity: [2]
  Truth:
    t_ns: []
    position: [3]
  Phases:
    t_ns: []
    start_ns: []
    phase: []
  Headings:
    t_ns: []
    yaw: []
    variance: []
    reference: []
    disturbed: []
    correction: []
    orientation: [4]
    start_ns: []
  Steps:
    t_ns: []
    number: []
    duration_s: []
    length_m: []
    displacement: [3]
    covariance: [3, 3]
    yaw: []
    is_stride: []
    motion: []
  Track:
    t_ns: []
    position: [3]
    covariance: [3, 3]
    yaw: []
    yaw_variance: []
    velocity: [3]
    velocity_variance: []
    yaw_rate: []
    orientation: [4]
  GlobalTrack:
    t_ns: []
    position: [3]
    covariance: [3, 3]
    yaw: []
    yaw_variance: []
    velocity: [3]
    velocity_variance: []
    yaw_rate: []
    orientation: [4]
    geodetic: [3]
    odom_origin: [3]
    odom_yaw: []
  Statuses:
    t_ns: []
    mode: []
    fix_age_s: []
    refusal: []
    step_scale: []
    yaw_offset: []
enums:
  Phase: {UNKNOWN: 0, STANCE: 1, PUSH_OFF: 2, SWING: 3, LANDING: 4}
  Motion: {WALK: 0, RUN: 1, MARKING_TIME: 2, TURN: 3, STAIRS_UP: 4, STAIRS_DOWN: 5}
  Reference: {RELATIVE: 0, MAGNETIC: 1, 'TRUE': 2}
  Mode: {GNSS: 0, FUSED: 1, INERTIAL: 2}
